import itertools
import os

import psec
from api import INVALID_BLOCK, ExchangeTest, home
from counterpart import CURVES, HASHES, Party, agree, cbc, check_value, from_api, new_key

CARD = "4012345678909"


def agreement(curve="ECC_NIST_P521", algorithm="AES_256", derivation="NIST_SP800", hash_name="SHA_256", code="K1"):
    """The agreed key as the counterpart computes it, our pair's ARN, and what every request says."""
    (partner, root_arn), (arn, answer) = home.partner(curve), home.agreement_key(curve, code)
    information = os.urandom(20)
    key = agree(partner.key, from_api(answer["KeyCertificate"]), algorithm, derivation, hash_name, information)
    common = {
        "CertificateAuthorityPublicKeyIdentifier": root_arn, "PublicKeyCertificate": partner.text,
        "KeyDerivationFunction": derivation, "KeyDerivationHashAlgorithm": hash_name,
    }  # fmt: skip
    shared = {"SharedInformation": information.hex()}
    wrapping = {**common, "PrivateKeyIdentifier": arn, "DeriveKeyAlgorithm": algorithm, "DerivationData": shared}
    dynamic = {"WrappedKeyMaterial": {"DiffieHellmanSymmetricKey": {**common, **shared, "KeyAlgorithm": algorithm}}}
    return key, wrapping, dynamic


def take(members, text, **changes):
    return home.take("DiffieHellmanTr31KeyBlock", WrappedKeyBlock=text, **{**members, **changes})


def tr31(wrapping_key, fields, key, version="D"):
    return psec.tr31.wrap(wrapping_key, f"{version}0000{fields}0000", key)


class Ecdh(ExchangeTest):
    def test_in_and_out_on_every_curve_function_and_hash(self):
        strongest = dict(zip(CURVES, ("AES_128", "AES_192", "AES_256")))
        cases = [(c, strongest[c], d, h) for c, d, h in itertools.product(CURVES, ("NIST_SP800", "ANSI_X963"), HASHES)]
        for curve, algorithm, derivation, hash_name in [*cases, ("ECC_NIST_P256", "TDES_3KEY", "ANSI_X963", "SHA_256")]:
            with self.subTest(curve=curve, derivation=derivation, hash=hash_name):
                agreed, members, _ = agreement(curve, algorithm, derivation, hash_name)
                key, version = new_key(algorithm), "B" if algorithm[0] == "T" else "D"
                imported = take(members, tr31(agreed, f"D0{algorithm[0]}B00E", key, version))
                self.assert_imported(imported, "D0", algorithm, "B", key)
                headers = {"KeyExportability": "NON_EXPORTABLE"}
                exported = home.give(imported["KeyArn"], "DiffieHellmanTr31KeyBlock", KeyBlockHeaders=headers, **members)
                header, clear = psec.tr31.unwrap(agreed, exported["KeyMaterial"])
                self.assertEqual((clear, header.exportability), (key, "N"))

    def test_a_root_as_its_own_leaf_as_in_the_aws_sample(self):
        (root, _), (_, answer) = home.authority("ECC_NIST_P521"), home.agreement_key("ECC_NIST_P521", "K1")
        agreed = agree(root.key, from_api(answer["KeyCertificate"]), "AES_256", "NIST_SP800", "SHA_256", b"\1")
        key, changes = new_key("AES_256"), {"PublicKeyCertificate": root.text, "DerivationData": {"SharedInformation": "01"}}
        self.assert_imported(take(agreement()[1], tr31(agreed, "K1AB00E", key), **changes), "K1", "AES_256", "B", key)

    def test_refusals(self):
        agreed, members, _ = agreement()
        text = tr31(agreed, "D0AB00E", new_key("AES_256"))
        arn = take(members, text)["KeyArn"]
        self.refused(INVALID_BLOCK, take, members, text, KeyDerivationFunction="ANSI_X963")
        self.refused("same curve", take, members, text, PublicKeyCertificate=home.partner("ECC_NIST_P256")[0].text)
        self.refused("not issued by", take, members, text, PublicKeyCertificate=Party("ECC_NIST_P521").text)
        self.refused("TDES or AES", take, members, text, DeriveKeyAlgorithm="HMAC_SHA256")
        self.refused("DeriveKeyUsage", take, agreement(code="P0")[1], text)
        self.refused("DeriveKeyUsage", take, members, text, PrivateKeyIdentifier=home.create("K3", "ECC_NIST_P521", "X")["KeyArn"])
        for weak, cause in [(agreement("ECC_NIST_P384"), "ECC_NIST_P384"), (agreement(algorithm="AES_192"), "AES_192")]:
            self.refused(f"{cause} is weaker", home.give, arn, "DiffieHellmanTr31KeyBlock", **weak[1])
            self.refused(f"{cause} is weaker", take, weak[1], tr31(weak[0], "D0AB00E", new_key("AES_256")))


class TranslateKeyMaterial(ExchangeTest):
    def test_rewraps_without_storing(self):
        (agreed, members, _), (arn, wrapping_key) = agreement(), home.load("K0", "TDES_3KEY", "E")
        key = new_key("TDES_2KEY")

        def translate(text):
            return home.data.translate_key_material(
                IncomingKeyMaterial={"DiffieHellmanTr31KeyBlock": {**members, "WrappedKeyBlock": text}},
                OutgoingKeyMaterial={"Tr31KeyBlock": {"WrappingKeyIdentifier": arn}},
            )["WrappedKey"]

        def stored():
            return home.control.get_paginator("list_keys").paginate().build_full_result()["Keys"]

        before, answer = len(stored()), translate(tr31(agreed, "P0TE05E", key))
        self.assertEqual(len(stored()), before)
        self.assertEqual(psec.tr31.unwrap(wrapping_key, answer["WrappedKeyMaterial"])[1], key)
        self.assertEqual(answer["WrappedKeyMaterial"][:12], "B0096P0TE05E")
        self.assertEqual((answer["KeyCheckValue"], answer["WrappedKeyMaterialFormat"]), (check_value("TDES_2KEY", key), "TR31_KEY_BLOCK"))
        self.refused("weaker", translate, tr31(agreed, "P0AB00E", key))
        self.refused("not exportable", translate, tr31(agreed, "P0TB00N", key))
        self.refused(INVALID_BLOCK, translate, tr31(bytes(32), "P0TB00E", key))


class DynamicKeys(ExchangeTest):
    def sources(self, code, algorithm):
        """A key, its KeyIdentifier and its WrappedKey: once in a TR-31 block, once agreed by ECDH."""
        (arn, wrapping_key), key = home.load("K1", "AES_128", "D"), new_key(algorithm)
        yield key, arn, {"WrappedKeyMaterial": {"Tr31KeyBlock": tr31(wrapping_key, f"{code}{algorithm[0]}B00N", key)}}
        agreed, members, dynamic = agreement("ECC_NIST_P256", algorithm, code=code)
        yield agreed, members["PrivateKeyIdentifier"], dynamic

    def test_data(self):
        mode, clear = {"Symmetric": {"Mode": "CBC", "InitializationVector": "00" * 16}}, os.urandom(32)
        for key, arn, wrapped in self.sources("D0", "AES_128"):
            expected = cbc("AES_128", key).encryptor().update(clear).hex().upper()
            named = {"KeyIdentifier": arn, "WrappedKey": wrapped}
            answer = home.data.encrypt_data(PlainText=clear.hex().upper(), EncryptionAttributes=mode, **named)
            self.assertEqual((answer["CipherText"], answer["KeyArn"]), (expected, arn))
            self.assertEqual(answer["KeyCheckValue"], check_value("AES_128", key))
            answer = home.data.decrypt_data(CipherText=expected, DecryptionAttributes=mode, **named)
            self.assertEqual(answer["PlainText"], clear.hex().upper())
            for other, other_arn, other_wrapped in self.sources("D0", "AES_128"):
                answer = home.data.re_encrypt_data(
                    IncomingKeyIdentifier=arn, IncomingWrappedKey=wrapped, IncomingEncryptionAttributes=mode,
                    OutgoingKeyIdentifier=other_arn, OutgoingWrappedKey=other_wrapped, OutgoingEncryptionAttributes=mode,
                    CipherText=expected,
                )  # fmt: skip
                self.assertEqual(cbc("AES_128", other).decryptor().update(bytes.fromhex(answer["CipherText"])), clear)

    def test_pins(self):
        verification_arn, verification_key = home.load("V2", "TDES_2KEY", "C")
        form = {"IsoFormat0": {"PrimaryAccountNumber": CARD}}

        def pin_in(key, text):
            return psec.pinblock.decode_pinblock_iso_0(cbc("TDES", key).decryptor().update(bytes.fromhex(text)), CARD)

        for key, arn, wrapped in self.sources("P0", "TDES_2KEY"):
            named = {"EncryptionKeyIdentifier": arn, "EncryptionWrappedKey": wrapped, "PrimaryAccountNumber": CARD, "PinBlockFormat": "ISO_FORMAT_0"}
            made = home.data.generate_pin_data(
                GenerationKeyIdentifier=verification_arn, GenerationAttributes={"VisaPin": {"PinVerificationKeyIndex": 1}}, **named
            )
            pin, value = pin_in(key, made["EncryptedPinBlock"]), made["PinData"]["VerificationValue"]
            self.assertEqual(value, psec.pin.generate_visa_pvv(verification_key, "1", pin, CARD))
            home.data.verify_pin_data(
                VerificationKeyIdentifier=verification_arn, EncryptedPinBlock=made["EncryptedPinBlock"],
                VerificationAttributes={"VisaPin": {"PinVerificationKeyIndex": 1, "VerificationValue": value}}, **named,
            )  # fmt: skip
            for other, other_arn, other_wrapped in self.sources("P0", "TDES_3KEY"):
                answer = home.data.translate_pin_data(
                    IncomingKeyIdentifier=arn, IncomingWrappedKey=wrapped, IncomingTranslationAttributes=form,
                    OutgoingKeyIdentifier=other_arn, OutgoingWrappedKey=other_wrapped, OutgoingTranslationAttributes=form,
                    EncryptedPinBlock=made["EncryptedPinBlock"],
                )  # fmt: skip
                self.assertEqual(pin_in(other, answer["PinBlock"]), pin)

    def test_a_key_of_another_usage_cannot_decipher_data(self):
        _, members, protection = agreement()
        cases = [*((arn, wrapped) for _, arn, wrapped in self.sources("P0", "AES_128")), (members["PrivateKeyIdentifier"], protection)]
        for arn, wrapped in cases:
            self.refused(
                "TR31_D0", home.data.decrypt_data, KeyIdentifier=arn, WrappedKey=wrapped,
                CipherText="00" * 16, DecryptionAttributes={"Symmetric": {"Mode": "ECB"}},
            )  # fmt: skip
