import subprocess

_REQUEST = "openssl req -x509 -newkey rsa:2048 -nodes -subj /CN=t -addext"


def self_signed(folder):
    """Write a certificate for 127.0.0.1, and return its file and its key's."""
    cert, key = folder / "cert.pem", folder / "key.pem"
    words = [*_REQUEST.split(), "subjectAltName=IP:127.0.0.1", "-out", cert, "-keyout", key]
    subprocess.run(words, check=True, capture_output=True)
    return cert, key
