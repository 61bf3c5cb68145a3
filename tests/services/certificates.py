"""A certificate authority for one test."""

import datetime as dt
import ipaddress

from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec

from orplan_cli.processes import LOOPBACK

PEM = serialization.Encoding.PEM


def _certificate(name, key, signer, *extensions):
    now = dt.datetime.now(dt.UTC)
    builder = x509.CertificateBuilder(
        x509.Name.from_rfc4514_string("CN=Test authority"),
        x509.Name.from_rfc4514_string(f"CN={name}"),
        key.public_key(),
        x509.random_serial_number(),
        now - dt.timedelta(1),
        now + dt.timedelta(1),
    )
    builder = builder.add_extension(x509.SubjectKeyIdentifier.from_public_key(key.public_key()), False)
    builder = builder.add_extension(x509.AuthorityKeyIdentifier.from_issuer_public_key(signer.public_key()), False)
    for extension, critical in extensions:
        builder = builder.add_extension(extension, critical)
    return builder.sign(signer, hashes.SHA256()).public_bytes(PEM)


def issue(folder):
    """Writes an authority, and a certificate for loopback with its key. Returns their paths, as fields of Config."""
    folder.mkdir(exist_ok=True)
    authority, key = (ec.generate_private_key(ec.SECP256R1()) for _ in range(2))
    signs = x509.KeyUsage(False, False, False, False, False, True, True, False, False)
    address = x509.SubjectAlternativeName([x509.IPAddress(ipaddress.ip_address(LOOPBACK))])
    files = {
        "tls_ca": _certificate(
            "Test authority", authority, authority, (x509.BasicConstraints(True, 0), True), (signs, True)
        ),
        "tls_cert": _certificate("orplan", key, authority, (address, False)),
        "tls_key": key.private_bytes(PEM, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()),
    }
    for name, data in files.items():
        (folder / name).write_bytes(data)
    return {name: folder / name for name in files}
