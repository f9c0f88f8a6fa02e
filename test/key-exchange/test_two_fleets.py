import os

from api import ExchangeTest, Region, home

other = Region(fleet=1)


class TwoFleets(ExchangeTest):
    def assert_same_key(self, created, imported):
        for member in ("KeyCheckValue", "KeyAttributes"):
            self.assertEqual(imported[member], created[member])
        with self.assertRaises(home.control.exceptions.ResourceNotFoundException):
            home.control.get_key(KeyIdentifier=imported["KeyArn"])

    def test_tr34(self):
        created = home.create("K0", "AES_128", "B")
        sending, receiving = home.export_parameters(), other.import_parameters("TR34_KEY_BLOCK")
        common = {"KeyBlockFormat": "X9_TR34_2012", "RandomNonce": os.urandom(16).hex()}
        exported = home.give(
            created["KeyArn"], "Tr34KeyBlock", ExportToken=sending["ExportToken"], **common,
            CertificateAuthorityPublicKeyIdentifier=home.trust(receiving["WrappingKeyCertificateChain"], "RSA_4096"),
            WrappingKeyCertificate=receiving["WrappingKeyCertificate"],
        )  # fmt: skip
        imported = other.take(
            "Tr34KeyBlock", ImportToken=receiving["ImportToken"], WrappedKeyBlock=exported["KeyMaterial"], **common,
            CertificateAuthorityPublicKeyIdentifier=other.trust(sending["SigningKeyCertificateChain"], "RSA_4096"),
            SigningKeyCertificate=sending["SigningKeyCertificate"],
        )  # fmt: skip
        self.assert_same_key(created, imported)

    def test_ecdh(self):
        def members(own, peer):
            _, answer = peer.agreement_key("ECC_NIST_P521")
            return {
                "PrivateKeyIdentifier": own.agreement_key("ECC_NIST_P521")[0],
                "CertificateAuthorityPublicKeyIdentifier": own.trust(answer["KeyCertificateChain"], "ECC_NIST_P521"),
                "PublicKeyCertificate": answer["KeyCertificate"], "DeriveKeyAlgorithm": "AES_256",
                "KeyDerivationFunction": "NIST_SP800", "KeyDerivationHashAlgorithm": "SHA_512",
                "DerivationData": {"SharedInformation": "0123"},
            }  # fmt: skip

        created = home.create("B0", "AES_256", "X")
        exported = home.give(created["KeyArn"], "DiffieHellmanTr31KeyBlock", **members(home, other))
        imported = other.take("DiffieHellmanTr31KeyBlock", WrappedKeyBlock=exported["KeyMaterial"], **members(other, home))
        self.assert_same_key(created, imported)
