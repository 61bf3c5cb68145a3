"""`python -m orplan.optimise.search.precompile` fills Numba's cache, as an image's build should."""

from orplan.optimise.solve import warm_up

if __name__ == "__main__":
    print(f"The search is compiled; it took {warm_up():.0f} s.")
