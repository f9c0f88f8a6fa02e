"""The other party of each key exchange. It shares no code with keyfleet: TR-31 comes from psec,
and everything else from the cryptography package."""

import base64
import datetime
import hashlib
import hmac
import os

from cryptography import x509
from cryptography.hazmat.decrepit.ciphers.algorithms import TripleDES
from cryptography.hazmat.primitives import cmac, hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec, padding, rsa
from cryptography.hazmat.primitives.ciphers import Cipher, algorithms, modes
from cryptography.hazmat.primitives.kdf.concatkdf import ConcatKDFHash
from cryptography.hazmat.primitives.kdf.x963kdf import X963KDF

KEY_BYTES = {"TDES_2KEY": 16, "TDES_3KEY": 24, "AES_128": 16, "AES_192": 24, "AES_256": 32}
CURVES = {"ECC_NIST_P256": ec.SECP256R1, "ECC_NIST_P384": ec.SECP384R1, "ECC_NIST_P521": ec.SECP521R1}
HASHES = {"SHA_256": hashes.SHA256, "SHA_384": hashes.SHA384, "SHA_512": hashes.SHA512}


def new_key(algorithm):
    return os.urandom(KEY_BYTES.get(algorithm, 40))


def block_cipher(algorithm, key):
    return TripleDES((key + key)[:24]) if algorithm.startswith("TDES") else algorithms.AES(key)


def cbc(algorithm, key, iv=None):
    cipher = block_cipher(algorithm, key)
    return Cipher(cipher, modes.CBC(iv or bytes(cipher.block_size // 8)))


def check_value(algorithm, key):
    if algorithm.startswith("HMAC"):
        value = hmac.digest(key, b"", getattr(hashlib, algorithm[5:].lower()))
    elif algorithm.startswith("TDES"):
        value = cbc(algorithm, key).encryptor().update(bytes(8))
    else:
        mac = cmac.CMAC(algorithms.AES(key))
        mac.update(bytes(16))
        value = mac.finalize()
    return value[:3].hex().upper()


def oaep(hash_name="SHA_256"):
    return padding.OAEP(padding.MGF1(HASHES[hash_name]()), HASHES[hash_name](), None)


def agree(private_key, certificate, algorithm, derivation, hash_name, shared_information):
    kdf = ConcatKDFHash if derivation == "NIST_SP800" else X963KDF
    secret = private_key.exchange(ec.ECDH(), certificate.public_key())
    return kdf(HASHES[hash_name](), KEY_BYTES[algorithm], shared_information).derive(secret)


def as2805_cipher(wrapping_key, mask):
    repeated = bytes.fromhex(mask) * (len(wrapping_key) // 2)
    return cbc("TDES", bytes(a ^ b for a, b in zip(wrapping_key, repeated)))


def from_api(text):
    return x509.load_pem_x509_certificate(base64.b64decode(text))


def to_api(certificate):
    return base64.b64encode(certificate.public_bytes(serialization.Encoding.PEM)).decode()


def certify(name, public_key, issuer_name, issuer_key, days=(-1, 400), constraints=None):
    now = datetime.datetime.now(datetime.timezone.utc)
    start, end = (now + datetime.timedelta(days=offset) for offset in days)
    builder = x509.CertificateBuilder(issuer_name, name, public_key, x509.random_serial_number(), start, end)
    if constraints:
        builder = builder.add_extension(constraints, critical=True)
    return builder.sign(issuer_key, hashes.SHA256())


class Party:
    """A private key and its certificate: a self-signed authority unless it has an issuer."""

    def __init__(self, algorithm, issuer=None, authority=False, path_length=None, days=(-1, 400)):
        self.algorithm = algorithm
        if algorithm in CURVES:
            self.key = ec.generate_private_key(CURVES[algorithm]())
        else:
            self.key = rsa.generate_private_key(65537, int(algorithm[4:]))
        self.name = x509.Name.from_rfc4514_string(f"CN=party {os.urandom(4).hex()},O=Counterpart")
        constraints = x509.BasicConstraints(True, path_length) if authority or not issuer else None
        signer = issuer or self
        self.certificate = certify(self.name, self.key.public_key(), signer.name, signer.key, days, constraints)
        self.text = to_api(self.certificate)
