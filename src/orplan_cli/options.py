"""Options that several commands share. The choices are spelled out, so that `--help` imports nothing heavy."""

import argparse

WARD_MODELS = ("exact", "combinations", "three-level", "robust", "peak")
STRATEGIES = ("front-load", "daily-limit", "balance-ors", "empty-blocks", "look-ahead")
MAX_SECONDS = 86_400


def seconds(text: str) -> float:
    try:
        value = float(text)
    except ValueError:
        value = 0
    if not 0 < value <= MAX_SECONDS:
        raise argparse.ArgumentTypeError(f"{text!r} is not a number of seconds above 0 and up to {MAX_SECONDS:,}")
    return value


def positive(text: str) -> int:
    return _whole(text, 1, 10**12)


def seed(text: str) -> int:
    return _whole(text, 0, 2**32 - 1)


def _whole(text: str, least: int, most: int) -> int:
    try:
        value = int(text)
    except ValueError:
        value = least - 1
    if not least <= value <= most:
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number from {least} to {most:,}")
    return value


def add_budget(parser: argparse.ArgumentParser, time_limit: float = 20, bounds: str = "the whole command") -> None:
    limit = f"seconds for {bounds} (default %(default)s)"
    steps = "search N steps whatever the clock says, so that a seed always gives the same schedule"
    parser.add_argument("--time-limit", type=seconds, default=time_limit, metavar="S", help=limit)
    parser.add_argument("--iterations", type=positive, metavar="N", help=steps)
    parser.add_argument("--seed", type=seed, default=0, metavar="N", help="seed of the search (default 0)")


def add_ward_model(parser: argparse.ArgumentParser) -> None:
    text = f"the ward's rule, in place of the settings': {', '.join(WARD_MODELS)}"
    parser.add_argument("--ward-model", choices=WARD_MODELS, metavar="M", help=text)


def add_strategy(parser: argparse.ArgumentParser) -> None:
    text = f"how to keep gaps for arrivals, in place of the settings': {', '.join(STRATEGIES)}"
    parser.add_argument("--strategy", choices=STRATEGIES, metavar="S", help=text)


def add_include_arrivals(parser: argparse.ArgumentParser) -> None:
    text = "treat the arrivals as ordinary patients, known in advance"
    parser.add_argument("--include-arrivals", action="store_true", help=text)
