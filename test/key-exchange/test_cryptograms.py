import os

from api import INVALID_BLOCK, ExchangeTest, home, modes
from counterpart import as2805_cipher, from_api, new_key, oaep


class RsaCryptograms(ExchangeTest):
    def take(self, algorithm, key, hash_name="SHA_256", wrapping="RSA_3072", **changes):
        parameters = home.import_parameters("KEY_CRYPTOGRAM", wrapping)
        cryptogram = from_api(parameters["WrappingKeyCertificate"]).public_key().encrypt(key, oaep(hash_name))
        members = {
            "KeyAttributes": home.attributes("K0", algorithm, "B"), "Exportable": True,
            "ImportToken": parameters["ImportToken"], "WrappedKeyCryptogram": cryptogram.hex().upper(),
            "WrappingSpec": f"RSA_OAEP_{hash_name}", **changes,
        }  # fmt: skip
        return home.take("KeyCryptogram", **members)

    def give(self, arn, hash_name="SHA_256", wrapping="RSA_3072", settings=None):
        partner, root_arn = home.partner(wrapping)
        exported = home.give(
            arn, "KeyCryptogram", settings, CertificateAuthorityPublicKeyIdentifier=root_arn,
            WrappingKeyCertificate=partner.text, WrappingSpec=f"RSA_OAEP_{hash_name}",
        )  # fmt: skip
        self.assertEqual(exported["WrappedKeyMaterialFormat"], "KEY_CRYPTOGRAM")
        return partner.key.decrypt(bytes.fromhex(exported["KeyMaterial"]), oaep(hash_name))

    def test_in_and_out(self):
        for algorithm, wrapping in [("TDES_2KEY", "RSA_2048"), ("TDES_3KEY", "RSA_2048"), ("AES_128", "RSA_3072")]:
            for hash_name in ("SHA_256", "SHA_512"):
                key = new_key(algorithm)
                imported = self.take(algorithm, key, hash_name, wrapping)
                self.assert_imported(imported, "K0", algorithm, "B", key)
                self.assertEqual(self.give(imported["KeyArn"], hash_name, wrapping), key)

    def test_an_initial_key(self):
        arn, _ = home.load("B0", "TDES_2KEY", "X", bytes.fromhex("0123456789ABCDEFFEDCBA9876543210"))
        settings = {"ExportAttributes": {"ExportDukptInitialKey": {"KeySerialNumber": "FFFF9876543210E00000"}}}
        self.assertEqual(self.give(arn, settings=settings).hex().upper(), "6AC292FAA1315B4D858AB3A3D7D5933A")

    def test_refusals(self):
        key = new_key("AES_128")
        self.refused(INVALID_BLOCK, self.take, "AES_128", key, WrappingSpec="RSA_OAEP_SHA_512")
        self.refused(INVALID_BLOCK, self.take, "AES_128", key + key)
        self.refused(INVALID_BLOCK, self.take, "AES_128", key, WrappedKeyCryptogram="ABC" * 7)
        self.refused("RSA_2048 is weaker", self.take, "AES_128", key, wrapping="RSA_2048")
        self.refused("weaker than AES_192", self.take, "AES_192", new_key("AES_192"))
        self.refused("weaker than AES_256", self.give, home.create("D0", "AES_256", "B")["KeyArn"])
        self.refused("symmetric", self.take, "AES_128", key, KeyAttributes=home.attributes("D1", "RSA_2048", "B"))
        self.refused("Export is not enabled", self.give, self.take("AES_128", key, Exportable=False)["KeyArn"])

    def test_the_longest_hmac_key_that_fits_and_one_that_does_not(self):
        """OAEP with SHA-512 leaves 254 bytes of an RSA-3072 block."""
        for length in (254, 255):
            arn, key = home.load("M7", "HMAC_SHA512", "C", os.urandom(length))
            if length == 254:
                self.assertEqual(self.give(arn, "SHA_512"), key)
            else:
                self.refused("too long", self.give, arn, "SHA_512")


VARIANTS = [
    ("TERMINAL_MAJOR_KEY_VARIANT_00", "0000", "K0", "B"),
    ("PIN_ENCRYPTION_KEY_VARIANT_28", "28C0", "P0", "B"),
    ("MESSAGE_AUTHENTICATION_KEY_VARIANT_24", "24C0", "M0", "C"),
    ("DATA_ENCRYPTION_KEY_VARIANT_22", "22C0", "D0", "D"),
]


class As2805(ExchangeTest):
    def take(self, arn, variant, algorithm, letter, cryptogram):
        return home.take(
            "As2805KeyCryptogram", As2805KeyVariant=variant, KeyModesOfUse=modes(letter), KeyAlgorithm=algorithm,
            Exportable=True, WrappingKeyIdentifier=arn, WrappedKeyCryptogram=cryptogram,
        )  # fmt: skip

    def give(self, arn, wrapping_arn, variant):
        return home.give(arn, "As2805KeyCryptogram", WrappingKeyIdentifier=wrapping_arn, As2805KeyVariant=variant)

    def test_in_and_out(self):
        for algorithm in ("TDES_2KEY", "TDES_3KEY"):
            arn, wrapping_key = home.load("K0", algorithm, "B")
            for variant, mask, code, letter in VARIANTS:
                key = new_key(algorithm)
                cryptogram = as2805_cipher(wrapping_key, mask).encryptor().update(key).hex().upper()
                imported = self.take(arn, variant, algorithm, letter, cryptogram)
                self.assert_imported(imported, code, algorithm, letter, key)
                exported = self.give(imported["KeyArn"], arn, variant)
                self.assertEqual((exported["KeyMaterial"], exported["WrappedKeyMaterialFormat"]), (cryptogram, "KEY_CRYPTOGRAM"))

    def test_refusals(self):
        arn, aes_arn = (home.create("K0", algorithm, "B")["KeyArn"] for algorithm in ("TDES_2KEY", "AES_128"))
        pin, data = VARIANTS[1][0], VARIANTS[3][0]
        pin_arn = home.create("P0", "TDES_2KEY", "B")["KeyArn"]
        self.refused("carries TR31_D0", self.give, pin_arn, arn, data)
        self.refused("TDES", self.give, pin_arn, aes_arn, pin)
        self.refused("TDES", self.take, arn, pin, "AES_128", "B", "00" * 16)
        self.refused("weaker", self.take, arn, pin, "TDES_3KEY", "B", "00" * 24)
        for cryptogram in ("00" * 8, "00" * 17, "0" * 33):
            self.refused(INVALID_BLOCK, self.take, arn, pin, "TDES_2KEY", "B", cryptogram)
