import base64
import datetime
import pathlib
import subprocess
import tempfile

from api import ExchangeTest, Region, home
from counterpart import Party, from_api, oaep
from cryptography import x509

SUBJECT = {
    "CommonName": "Pay, Inc. +1", "OrganizationUnit": "Cards", "Organization": "Example", "City": "Leeds",
    "Country": "gb", "StateOrProvince": "Yorkshire", "EmailAddress": "keys@example.com",
}  # fmt: skip


def openssl(command, **files):
    with tempfile.TemporaryDirectory() as folder:
        for name, text in files.items():
            pathlib.Path(folder, name).write_bytes(base64.b64decode(text))
        done = subprocess.run(["openssl", *command.split()], cwd=folder, capture_output=True, text=True)
    return done.stdout + done.stderr


def days_left(moment):
    return round((moment - datetime.datetime.now(datetime.timezone.utc)) / datetime.timedelta(days=1))


class OurCertificates(ExchangeTest):
    def assert_verifies(self, leaf, chain):
        self.assertEqual(openssl("verify -x509_strict -check_ss_sig -CAfile chain leaf", leaf=leaf, chain=chain), "leaf: OK\n")

    def test_certificates_and_requests_of_stored_pairs(self):
        for code, algorithm, letter in [("S0", "RSA_2048", "S"), ("D1", "RSA_2048", "B"), ("K3", "ECC_NIST_P256", "X"), ("K3", "ECC_NIST_P521", "X")]:
            arn = home.create(code, algorithm, letter)["KeyArn"]
            answer = home.control.get_public_key_certificate(KeyIdentifier=arn)
            self.assert_verifies(answer["KeyCertificate"], answer["KeyCertificateChain"])
            leaf = from_api(answer["KeyCertificate"])
            self.assertIn(f"CN={arn.split(':')[4]}", leaf.subject.rfc4514_string())
            self.assertEqual(days_left(leaf.not_valid_after_utc), 90)
            self.assertEqual(home.control.get_public_key_certificate(KeyIdentifier=arn)["KeyCertificate"], answer["KeyCertificate"])
            for name in ("SHA224", "SHA256", "SHA384", "SHA512"):
                text = home.control.get_certificate_signing_request(KeyIdentifier=arn, SigningAlgorithm=name, CertificateSubject=SUBJECT)["CertificateSigningRequest"]
                self.assertIn("verify OK", openssl("req -verify -noout -in request", request=text))
                request = x509.load_pem_x509_csr(base64.b64decode(text))
                self.assertEqual((request.public_key(), request.signature_hash_algorithm.name), (leaf.public_key(), name.lower()))
                self.assertCountEqual([part.value for part in request.subject], {**SUBJECT, "Country": "GB"}.values())

    def test_each_region_has_its_own_authority(self):
        away, (_, here) = Region(name="us-west-2"), home.agreement_key("ECC_NIST_P256")
        arn = home.create("K3", "ECC_NIST_P256", "X", ReplicationRegions=["us-west-2"])["KeyArn"]
        there = away.control.get_public_key_certificate(KeyIdentifier=away.await_key(arn))
        self.assert_verifies(there["KeyCertificate"], there["KeyCertificateChain"])
        self.assertIn("verification failed", openssl("verify -CAfile chain leaf", leaf=there["KeyCertificate"], chain=here["KeyCertificateChain"]))

    def test_tokens(self):
        importing, exporting = home.import_parameters("TR34_KEY_BLOCK", "RSA_2048"), home.export_parameters()
        self.assert_verifies(importing["WrappingKeyCertificate"], importing["WrappingKeyCertificateChain"])
        self.assert_verifies(exporting["SigningKeyCertificate"], exporting["SigningKeyCertificateChain"])
        self.assertEqual([days_left(answer["ParametersValidUntilTimestamp"]) for answer in (importing, exporting)], [30, 30])
        self.assertEqual(home.import_parameters("TR34_KEY_BLOCK", "RSA_2048")["ImportToken"], importing["ImportToken"])
        fresh = home.control.get_parameters_for_import(KeyMaterialType="TR34_KEY_BLOCK", WrappingKeyAlgorithm="RSA_2048")
        self.assertNotEqual(fresh["ImportToken"], importing["ImportToken"])
        self.assertEqual(home.import_parameters("TR34_KEY_BLOCK", "RSA_2048")["ImportToken"], fresh["ImportToken"])
        self.refused("KeyMaterialType", home.import_parameters, "TR31_KEY_BLOCK")
        self.refused("RSA_2048", home.import_parameters, "KEY_CRYPTOGRAM", "ECC_NIST_P256")
        self.refused("KeyMaterialType", home.control.get_parameters_for_export, KeyMaterialType="KEY_CRYPTOGRAM", SigningKeyAlgorithm="RSA_2048")

    def test_only_key_pairs_are_certified(self):
        arn = home.create("D0", "AES_128", "B")["KeyArn"]
        self.refused("key pair", home.control.get_public_key_certificate, KeyIdentifier=arn)
        self.refused("key pair", home.control.get_certificate_signing_request, KeyIdentifier=arn, SigningAlgorithm="SHA256", CertificateSubject=SUBJECT)


class TheirCertificates(ExchangeTest):
    def test_a_chain_down_to_an_encryption_key(self):
        root, root_arn = home.authority("ECC_NIST_P521")
        middle = Party("RSA_2048", root, authority=True, path_length=0)
        middle_arn, leaf = home.trust(middle.text, "RSA_2048", root_arn), Party("RSA_2048", middle)
        arn = home.trust(leaf.text, "RSA_2048", middle_arn, "D1", "E")
        answer = home.data.encrypt_data(KeyIdentifier=arn, PlainText="C0FFEE00" * 4, EncryptionAttributes={"Asymmetric": {"PaddingType": "OAEP_SHA256"}})
        self.assertEqual(leaf.key.decrypt(bytes.fromhex(answer["CipherText"]), oaep()).hex().upper(), "C0FFEE00" * 4)
        self.refused("not issued by", home.trust, leaf.text, "RSA_2048", root_arn, "D1", "E")
        self.refused("path length", home.trust, Party("RSA_2048", middle, authority=True).text, "RSA_2048", middle_arn)
        self.refused("an ECC issuer", home.trust, Party("ECC_NIST_P256", middle).text, "ECC_NIST_P256", middle_arn)
        self.refused("TR31_S0", home.trust, Party("RSA_2048", leaf).text, "RSA_2048", arn)

    def test_refusals(self):
        curve = "ECC_NIST_P256"
        root, root_arn = home.authority(curve)
        leaf = Party(curve, root)
        self.refused("expired", home.trust, Party(curve, days=(-9, -1)).text, curve)
        self.refused("not valid before", home.trust, Party(curve, days=(1, 9)).text, curve)
        self.refused("expired", home.trust, Party(curve, root, days=(-9, -1)).text, curve, root_arn)
        self.refused("self-signed", home.trust, leaf.text, curve)
        self.refused("holds an ECC_NIST_P256 key", home.trust, root.text, "RSA_2048")
        self.refused("TR31_S0", home.trust, Party("RSA_2048").text, "RSA_2048", None, "D1", "E")
        self.refused("well-formed", home.trust, root.text[:300], curve)
        self.refused("at least as strong", home.trust, Party("ECC_NIST_P384", root).text, "ECC_NIST_P384", root_arn)
        self.refused("not that of a certificate authority", home.trust, Party(curve, leaf).text, curve, home.trust(leaf.text, curve, root_arn))
        home.control.stop_key_usage(KeyIdentifier=root_arn)
        self.refused(root_arn, home.trust, leaf.text, curve, root_arn)

    def test_a_root_takes_any_check_value_algorithm_as_in_the_aws_samples(self):
        attributes = home.attributes("S0", "ECC_NIST_P256", "V", "PUBLIC_KEY")
        members = {"KeyAttributes": attributes, "PublicKeyCertificate": Party("ECC_NIST_P256").text}
        key = home.take("RootCertificatePublicKey", {"KeyCheckValueAlgorithm": "ANSI_X9_24"}, **members)
        self.assertEqual(key["KeyCheckValueAlgorithm"], "SHA_1")
