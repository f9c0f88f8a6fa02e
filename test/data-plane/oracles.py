"""Computes with psec, pyemv and cryptography what oracles.test.ts computes with keyfleet.

Each function takes one random case and returns its answers by name. Where no library has the
algorithm, it is written out here plainly from the standard, over a library's block cipher.
"""

import warnings

warnings.simplefilter("ignore")

import psec
import pyemv
from cryptography.hazmat.decrepit.ciphers.algorithms import TripleDES
from cryptography.hazmat.primitives import cmac, hashes, serialization
from cryptography.hazmat.primitives.asymmetric import padding
from cryptography.hazmat.primitives.ciphers import Cipher, algorithms, modes
from psec.tools import xor

unhex = bytes.fromhex
ZERO = bytes(8)


def cards(c):
    key = unhex(c["key"])
    card = pyemv.kd.derive_icc_mk_a(key, c["pan"], c["sequence"])
    code = pyemv.cvv.generate_cvc3(card, unhex(c["data"]), unhex(c["counter"]), unhex(c["number"]))
    return {"cvv": psec.cvv.generate_cvv(key, c["pan"], c["expiry"], c["service"]), "cvc3": code.zfill(5)}


def pins(c):
    key, pin, pan, blocks = unhex(c["anyTdesKey"]), c["pin"], c["pan"], psec.pinblock
    account = (pan, 0, c["validationLength"], c["pad"])
    return {
        "pvv": psec.pin.generate_visa_pvv(key, str(c["index"]), pin[:4], pan),
        "offset": psec.pin.generate_ibm3624_offset(key, c["table"], pin, *account),
        "fromOffset": psec.pin.generate_ibm3624_pin(key, c["table"], pin, *account),
        "format0": psec.des.encrypt_tdes_ecb(key, blocks.encode_pinblock_iso_0(pin, pan)),
        "format2": blocks.encode_pinblock_iso_2(pin),
        "format3": blocks.decode_pinblock_iso_3(psec.des.decrypt_tdes_ecb(key, unhex(c["block3"])), pan),
        "format4": blocks.decipher_pinblock_iso_4(unhex(c["aesKey"]), unhex(c["block4"]), pan),
    }


def macs(c):
    key, tdes, aes, data = (unhex(c[name]) for name in ("key", "anyTdesKey", "aesKey", "data"))

    def cmac_of(algorithm):
        mac = cmac.CMAC(algorithm)
        mac.update(data)
        return mac.finalize()

    return {
        "algorithm1": psec.mac.generate_cbc_mac(tdes, data, 1),
        "algorithm1Aes": psec.mac.generate_cbc_mac(aes, data, 1, 16, psec.mac.Algorithm.AES),
        "algorithm3": psec.mac.generate_retail_mac(key[:8], key[8:], data, 1),
        "cmacTdes": cmac_of(TripleDES(tdes)),
        "cmacAes": cmac_of(algorithms.AES(aes)),
        "checkValue": psec.des.generate_kcv(tdes, 3),
    }


def emv(c):
    key, data, counter, arqc = (unhex(c[name]) for name in ("key", "data", "counter", "arqc"))
    card = pyemv.kd.derive_icc_mk_b(key, c["pan"], c["sequence"])
    session = pyemv.kd.derive_common_sk(card, arqc)
    block = pyemv.sm.format_vis_pin_block(card, c["pin"], c["currentPin"])
    return {
        "optionA": pyemv.kd.derive_icc_mk_a(key, c["pan"], c["sequence"]),
        "optionB": card,
        "common": session,
        "visa": pyemv.kd.derive_visa_sm_sk(card, counter),
        "tree": pyemv.kd.derive_emv2000_tree_sk(card, counter, 8, 4),
        "cryptogram": pyemv.ac.generate_ac(session, data, pyemv.ac.PaddingType.VISA),
        "arpc1": pyemv.ac.generate_arpc_1(session, arqc, counter),
        "arpc2": pyemv.ac.generate_arpc_2(session, arqc, unhex(c["number"]), data[:8]),
        "scriptMac": pyemv.sm.generate_command_mac(session, data),
        **{kind.name: pyemv.sm.encrypt_command_data(session, block, kind) for kind in pyemv.sm.EncryptionType},
    }


def cipher_feedback(algorithm, segment_bits, data):
    """NIST SP 800-38A, 6.3, on strings of bits, from a zero IV."""
    block = Cipher(algorithm, modes.ECB()).encryptor()
    register, result = "0" * algorithm.block_size, ""
    bits = "".join(f"{byte:08b}" for byte in data)
    for start in range(0, len(bits), segment_bits):
        stream = "".join(f"{byte:08b}" for byte in block.update(int(register, 2).to_bytes(len(register) // 8, "big")))
        segment = "".join("01"[a != b] for a, b in zip(bits[start : start + segment_bits], stream))
        register, result = register[segment_bits:] + segment, result + segment
    return int(result, 2).to_bytes(len(data), "big")


def ciphers(c):
    tdes, aes, data = (unhex(c[name]) for name in ("anyTdesKey", "aesKey", "data"))
    return {
        "tdesCbc": psec.des.encrypt_tdes_cbc(tdes, ZERO, data * 8),
        "aesCbc": psec.aes.decrypt_aes_cbc(aes, bytes(16), data * 16),
        "tdesCfb1": cipher_feedback(TripleDES(tdes), 1, data[:9]),
        "aesCfb64": cipher_feedback(algorithms.AES(aes), 64, data),
    }


def aes_dukpt(c):
    """ANSI X9.24-3, 6.3 and 6.4, for the counters and algorithms that published values leave out."""
    base, serial = unhex(c["aesKey"]), unhex(c["serial"])

    def derive(key, usage, code, size, tail):
        head = f"{usage}{code:04x}{size * 8:04x}"
        return psec.aes.encrypt_aes_ecb(key, b"".join(unhex(f"01{n:02x}{head}") + tail for n in (1, 2)))[:size]

    own = (len(base) // 8, len(base))
    key, bits = derive(base, "8001", *own, serial[:8]), f"{int.from_bytes(serial[8:], 'big'):032b}"
    for position in (at for at, bit in enumerate(bits) if bit == "1"):
        key = derive(key, "8000", *own, serial[4:8] + int(bits[: position + 1].ljust(32, "0"), 2).to_bytes(4, "big"))
    return {
        "pin": derive(key, "1000", 0, 16, serial[4:]),
        "mac": derive(key, "2002", 1, 24, serial[4:]),
        "data": derive(key, "3002", *own, serial[4:]),
    }


def as2805(c):
    """AS 2805.6 as AWS's user guide and sample describe it."""
    kek, random = unhex(c["key"]), unhex(c["aesKey"])
    inverse = psec.des.adjust_key_parity(xor(random[:16], b"\xff" * 16))
    data = unhex(c["pan"][:6].ljust(16, "0") + c["pan"][:12].zfill(16))
    chained = psec.des.encrypt_tdes_cbc(kek, psec.mac.generate_cbc_mac(kek, data, 1), data)
    return {
        "challenge": psec.des.encrypt_tdes_cbc(xor(kek, b"\x82" * 16), ZERO, random[:16]),
        "answer": psec.des.encrypt_tdes_cbc(xor(kek, b"\x84" * 16), ZERO, inverse),
        "answerC0": psec.des.encrypt_tdes_cbc(xor(kek, b"\x84\xc0" * 8), ZERO, inverse),
        "pinKey": xor(data, chained),
    }


def rsa(c):
    """Deciphers what keyfleet enciphered, and enciphers it again for keyfleet to decipher."""
    key = serialization.load_der_private_key(unhex(c["key"]), None)
    scheme = padding.PKCS1v15()
    if c["padding"] != "PKCS1":
        digest = getattr(hashes, c["padding"].removeprefix("OAEP_"))()
        scheme = padding.OAEP(padding.MGF1(digest), digest, None)
    plain = key.decrypt(unhex(c["ciphertext"]), scheme)
    return {"plain": plain, "ciphertext": key.public_key().encrypt(plain, scheme)}


def answer(name, cases):
    results = map(globals()[name], cases)
    return [{k: v.hex().upper() if isinstance(v, bytes) else v for k, v in result.items()} for result in results]
