"""TR-34 key tokens, written and read without keyfleet's code."""

import datetime
import hashlib
import os

from counterpart import cbc, oaep
from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.asymmetric.padding import PKCS1v15


def der(tag, *parts):
    content = b"".join(parts)
    size = len(content).to_bytes(max(1, (len(content).bit_length() + 7) // 8), "big")
    return bytes([tag]) + (size if len(content) < 128 else bytes([128 + len(size)]) + size) + content


def split(data):
    """The (tag, content) pairs that follow one another in `data`."""
    found = []
    while data:
        extra = data[1] - 128 if data[1] > 127 else 0
        size = int.from_bytes(data[2 : 2 + extra], "big") if extra else data[1]
        found.append((data[0], data[2 + extra : 2 + extra + size]))
        data = data[2 + extra + size :]
    return found


def inside(data, *path):
    for index in path:
        data = split(data)[index][1]
    return data


def pkcs(suffix):
    return der(6, bytes.fromhex("2A864886F70D" + suffix))


def seq(*parts):
    return der(0x30, *parts)


def attribute(oid, value):
    return seq(oid, der(0x31, value))


DATA, SIGNED, ENVELOPED = pkcs("010701"), pkcs("010702"), pkcs("010703")
CONTENT_TYPE, DIGEST, TIME, NONCE = pkcs("010903"), pkcs("010904"), pkcs("010905"), pkcs("01091903")
RSA, OAEP, MGF1, LABEL, SHA256_RSA = (pkcs("0101" + last) for last in ("01", "07", "08", "09", "0B"))
SHA256 = der(6, bytes.fromhex("608648016503040201"))
CIPHERS = {"TDES": (pkcs("0307"), 24, 8), "AES": (der(6, bytes.fromhex("608648016503040102")), 16, 16)}
NULL, ZERO, ONE = der(5), der(2, b"\0"), der(2, b"\1")


def name_of(certificate):
    serial = certificate.serial_number
    return seq(certificate.issuer.public_bytes(), der(2, serial.to_bytes(serial.bit_length() // 8 + 1, "big")))


def envelope_fields(receiver, cipher, clear, layout):
    oid, key_size, block_size = CIPHERS[cipher]
    one_time_key, iv = os.urandom(key_size), os.urandom(block_size)
    fill = block_size - len(clear) % block_size
    ciphertext = der(0x80, cbc(cipher, one_time_key, iv).encryptor().update(clear + bytes([fill]) * fill))
    if layout == "aws":
        parameters = seq(seq(SHA256, NULL), seq(MGF1, seq(SHA256)), seq(LABEL, der(4)))
        content = seq(DATA, seq(oid, der(4, iv), ciphertext))
    else:
        parameters = seq(der(0xA0, seq(SHA256)), der(0xA1, seq(MGF1, seq(SHA256))))
        content = seq(DATA, seq(oid, der(4, iv)), ciphertext)
    wrapped = receiver.public_key().encrypt(one_time_key, oaep())
    return ZERO + der(0x31, seq(ZERO, name_of(receiver), seq(OAEP, parameters), der(4, wrapped))) + content


def signing_time(hours_ahead=0):
    moment = datetime.datetime.now(datetime.timezone.utc) + datetime.timedelta(hours=hours_ahead)
    return attribute(TIME, der(0x17, moment.strftime("%y%m%d%H%M%SZ").encode()))


def wrap(sender, receiver, header, key, nonce=None, layout="aws", hours_ahead=0):
    """`layout` is "aws" (as AWS's sample), "pkcs7" (RFC 2315) or "cms" (RFC 5652)."""
    header_attribute = attribute(DATA, der(4, header.encode()))
    clear = seq(ONE, name_of(sender.certificate), der(4, key), header_attribute)
    fields = envelope_fields(receiver, "TDES" if header[7] == "T" else "AES", clear, layout)
    digested = seq(fields) if layout == "cms" else fields
    attributes = [
        attribute(CONTENT_TYPE, ENVELOPED),
        attribute(NONCE, der(4, nonce)) if nonce else signing_time(hours_ahead),
        header_attribute,
        attribute(DIGEST, der(4, hashlib.sha256(digested).digest())),
    ]
    if layout == "cms":
        attributes.sort()
    signature = sender.key.sign(der(0x31, *attributes), PKCS1v15(), hashes.SHA256())
    digest = seq(SHA256, NULL) if layout == "pkcs7" else seq(SHA256)
    algorithm = seq(SHA256_RSA if layout == "cms" else RSA, NULL)
    signer = seq(ONE, name_of(sender.certificate), digest, der(0xA0, *attributes), algorithm, der(4, signature))
    content = seq(ENVELOPED, der(0xA0, der(0x30 if layout == "pkcs7" else 4, digested)))
    version = der(2, b"\3") if layout == "cms" else ONE
    revocation_lists = b"" if layout == "aws" else der(0xA1)
    body = seq(version, der(0x31, digest), content, revocation_lists, der(0x31, signer))
    return seq(SIGNED, der(0xA0, body)).hex().upper()


def unwrap(sender, receiver, token_hex, nonce=None):
    """Returns the header and key of a token, which must have exactly the layout AWS's sample reads."""
    token = bytes.fromhex(token_hex)
    fields, signer = inside(token, 0, 1, 0, 2, 1, 0), inside(token, 0, 1, 0, 3, 0)
    attributes, signature = inside(signer, 3), inside(signer, 5)
    sender.public_key().verify(signature, der(0x31, attributes), PKCS1v15(), hashes.SHA256())
    signer = seq(ONE, name_of(sender), seq(SHA256), der(0xA0, attributes), seq(RSA, NULL), der(4, signature))
    body = seq(ONE, der(0x31, seq(SHA256)), seq(ENVELOPED, der(0xA0, der(4, fields))), der(0x31, signer))
    assert token == seq(SIGNED, der(0xA0, body))

    header = inside(attributes, 2, 1, 0)
    header_attribute = attribute(DATA, der(4, header))
    freshness = attribute(NONCE, der(4, nonce)) if nonce else attribute(TIME, der(0x17, inside(attributes, 1, 1, 0)))
    digest = attribute(DIGEST, der(4, hashlib.sha256(fields).digest()))
    assert attributes == attribute(CONTENT_TYPE, ENVELOPED) + freshness + header_attribute + digest

    cipher = "TDES" if header[7:8] == b"T" else "AES"
    wrapped, iv, ciphertext = inside(fields, 1, 0, 3), inside(fields, 2, 1, 1), inside(fields, 2, 1, 2)
    parameters = seq(seq(SHA256, NULL), seq(MGF1, seq(SHA256)), seq(LABEL, der(4)))
    recipient = seq(ZERO, name_of(receiver.certificate), seq(OAEP, parameters), der(4, wrapped))
    content = seq(DATA, seq(CIPHERS[cipher][0], der(4, iv), der(0x80, ciphertext)))
    assert fields == ZERO + der(0x31, recipient) + content

    padded = cbc(cipher, receiver.key.decrypt(wrapped, oaep()), iv).decryptor().update(ciphertext)
    clear = padded[: -padded[-1]]
    key = inside(clear, 0, 2)
    assert clear == seq(ONE, name_of(sender), der(4, key), header_attribute)
    return header.decode(), key
