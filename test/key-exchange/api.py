"""boto3 clients for the fleets that FLEETS describes, and the steps that most tests share."""

import functools
import json
import os
import time
import unittest

import boto3
from botocore.exceptions import ClientError
from counterpart import Party, check_value, from_api, new_key, oaep

INVALID_BLOCK = r"^KeyBlock data in the imported payload is invalid\.$"
MODES = {
    "B": "Encrypt Decrypt Wrap Unwrap", "E": "Encrypt Wrap", "D": "Decrypt Unwrap", "C": "Generate Verify",
    "G": "Generate", "V": "Verify", "S": "Sign", "X": "DeriveKey", "N": "NoRestrictions",
}  # fmt: skip


def modes(letter):
    return dict.fromkeys(MODES[letter].split(), True)


class Region:
    def __init__(self, fleet=0, name="us-east-1"):
        info = json.loads(os.environ["FLEETS"])[fleet]
        session = boto3.Session(info["accessKeyId"], info["secretAccessKey"], region_name=name)
        self.control = session.client("payment-cryptography", endpoint_url=info["endpoint"])
        self.data = session.client("payment-cryptography-data", endpoint_url=info["endpoint"])

    def usage(self, code):
        names = self.control.meta.service_model.shape_for("KeyUsage").enum
        return next(name for name in names if name[5:7] == code)

    def attributes(self, code, algorithm, letter, key_class=None):
        default = "ASYMMETRIC_KEY_PAIR" if algorithm[:3] in ("RSA", "ECC") else "SYMMETRIC_KEY"
        return {
            "KeyUsage": self.usage(code), "KeyClass": key_class or default,
            "KeyAlgorithm": algorithm, "KeyModesOfUse": modes(letter),
        }  # fmt: skip

    def create(self, code, algorithm, letter, exportable=True, **more):
        attributes = self.attributes(code, algorithm, letter)
        return self.control.create_key(KeyAttributes=attributes, Exportable=exportable, **more)["Key"]

    def take(self, kind, settings=None, **members):
        return self.control.import_key(KeyMaterial={kind: members}, **(settings or {}))["Key"]

    def give(self, arn, kind, settings=None, **members):
        answer = self.control.export_key(ExportKeyIdentifier=arn, KeyMaterial={kind: members}, **(settings or {}))
        return answer["WrappedKey"]

    def trust(self, text, algorithm, issuer=None, code="S0", letter="V"):
        members = {"KeyAttributes": self.attributes(code, algorithm, letter, "PUBLIC_KEY"), "PublicKeyCertificate": text}
        if issuer:
            return self.take("TrustedCertificatePublicKey", CertificateAuthorityPublicKeyIdentifier=issuer, **members)["KeyArn"]
        return self.take("RootCertificatePublicKey", **members)["KeyArn"]

    @functools.cache
    def authority(self, algorithm):
        """A root of the counterpart's, and its ARN here."""
        root = Party(algorithm)
        return root, self.trust(root.text, algorithm)

    @functools.cache
    def partner(self, algorithm):
        """A leaf of the counterpart's, and the ARN of its root here."""
        root, arn = self.authority("ECC_NIST_P521")
        return Party(algorithm, root), arn

    def import_parameters(self, kind, algorithm="RSA_3072"):
        return self.control.get_parameters_for_import(
            KeyMaterialType=kind, WrappingKeyAlgorithm=algorithm, ReuseLastGeneratedToken=True
        )

    def export_parameters(self, algorithm="RSA_2048"):
        return self.control.get_parameters_for_export(
            KeyMaterialType="TR34_KEY_BLOCK", SigningKeyAlgorithm=algorithm, ReuseLastGeneratedToken=True
        )

    @functools.cache
    def agreement_key(self, algorithm, code="K1"):
        """A K3 pair: its ARN, and the answer of GetPublicKeyCertificate."""
        arn = self.create("K3", algorithm, "X", DeriveKeyUsage=self.usage(code))["KeyArn"]
        return arn, self.control.get_public_key_certificate(KeyIdentifier=arn)

    def load(self, code, algorithm, letter, key=None, **settings):
        """Imports a known key of up to AES-128 strength, and returns its ARN and bytes."""
        key = key or new_key(algorithm)
        parameters = self.import_parameters("KEY_CRYPTOGRAM")
        cryptogram = from_api(parameters["WrappingKeyCertificate"]).public_key().encrypt(key, oaep())
        imported = self.take(
            "KeyCryptogram", settings, KeyAttributes=self.attributes(code, algorithm, letter), Exportable=True,
            ImportToken=parameters["ImportToken"], WrappedKeyCryptogram=cryptogram.hex().upper(),
        )  # fmt: skip
        return imported["KeyArn"], key

    def await_key(self, arn):
        """The ARN of a replica, once it has arrived here."""
        here = arn.replace(arn.split(":")[3], self.control.meta.region_name)
        for _ in range(300):
            try:
                return self.control.get_key(KeyIdentifier=here)["Key"]["KeyArn"]
            except self.control.exceptions.ResourceNotFoundException:
                time.sleep(0.1)
        raise AssertionError(f"{here} did not arrive")


home = Region()


class ExchangeTest(unittest.TestCase):
    def refused(self, pattern, call, *arguments, **members):
        with self.assertRaises(ClientError) as caught:
            call(*arguments, **members)
        self.assertEqual(caught.exception.response["Error"]["Code"], "ValidationException")
        self.assertRegex(caught.exception.response["Error"]["Message"], pattern)

    def assert_imported(self, imported, code, algorithm, letter, key):
        attributes = imported["KeyAttributes"]
        self.assertEqual(imported["KeyCheckValue"], check_value(algorithm, key))
        self.assertEqual((attributes["KeyUsage"][5:7], attributes["KeyAlgorithm"]), (code, algorithm))
        self.assertEqual({mode: True for mode, on in attributes["KeyModesOfUse"].items() if on}, modes(letter))
        self.assertEqual((imported["KeyOrigin"], imported["KeyState"]), ("EXTERNAL", "CREATE_COMPLETE"))
