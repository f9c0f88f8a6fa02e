import base64
import os

import tr34
from api import INVALID_BLOCK, ExchangeTest, home, modes
from counterpart import Party, certify, from_api, new_key, to_api
from cryptography import x509

PARTNER, ROOT_ARN = home.partner("RSA_3072")
COMMON = {"CertificateAuthorityPublicKeyIdentifier": ROOT_ARN, "KeyBlockFormat": "X9_TR34_2012"}
PARAMETERS = home.import_parameters("TR34_KEY_BLOCK")
RECEIVER = from_api(PARAMETERS["WrappingKeyCertificate"])


def freshness(nonce):
    return {"RandomNonce": nonce.hex()} if nonce else {}


def take(token, nonce=None, **changes):
    members = {"SigningKeyCertificate": PARTNER.text, "ImportToken": PARAMETERS["ImportToken"], **changes}
    return home.take("Tr34KeyBlock", WrappedKeyBlock=token, **COMMON, **freshness(nonce), **members)


def give(arn, nonce=None, settings=None, **changes):
    members = {"WrappingKeyCertificate": PARTNER.text, "ExportToken": home.export_parameters()["ExportToken"], **changes}
    return home.give(arn, "Tr34KeyBlock", settings, **COMMON, **freshness(nonce), **members)


def signer():
    return from_api(home.export_parameters()["SigningKeyCertificate"])


def certified_pair(code, letter):
    """A stored pair, certified by the counterpart's root from our signing request."""
    arn = home.create(code, "RSA_2048", letter)["KeyArn"]
    answer = home.control.get_certificate_signing_request(
        KeyIdentifier=arn, SigningAlgorithm="SHA256", CertificateSubject={"CommonName": code}
    )
    request = x509.load_pem_x509_csr(base64.b64decode(answer["CertificateSigningRequest"]))
    root, _ = home.authority("ECC_NIST_P521")
    return arn, certify(request.subject, request.public_key(), root.name, root.key)


class Tr34(ExchangeTest):
    def test_in_and_out_in_one_pass_and_two(self):
        for algorithm in ("TDES_2KEY", "TDES_3KEY", "AES_128"):
            for nonce in (None, os.urandom(8), os.urandom(16)):
                with self.subTest(algorithm=algorithm, nonce=nonce):
                    key, fields = new_key(algorithm), f"K0{algorithm[0]}B00E0000"
                    imported = take(tr34.wrap(PARTNER, RECEIVER, "D9999" + fields, key, nonce), nonce)
                    self.assert_imported(imported, "K0", algorithm, "B", key)
                    exported = give(imported["KeyArn"], nonce)
                    header, clear = tr34.unwrap(signer(), PARTNER, exported["KeyMaterial"], nonce)
                    self.assertEqual((header[5:], clear), (fields, key))
                    self.assertEqual(exported["WrappedKeyMaterialFormat"], "TR34_KEY_BLOCK")

    def test_the_layouts_of_pkcs7_and_cms(self):
        for layout in ("pkcs7", "cms"):
            key = new_key("TDES_2KEY")
            imported = take(tr34.wrap(PARTNER, RECEIVER, "A0256K1TD00N0000", key, layout=layout))
            self.assert_imported(imported, "K1", "TDES_2KEY", "D", key)
            self.assertFalse(imported["Exportable"])

    def test_narrowed_headers_and_initial_keys(self):
        headers = {"KeyModesOfUse": modes("D"), "KeyExportability": "NON_EXPORTABLE", "OptionalBlocks": {"10": "ab"}}
        exported = give(home.create("K0", "TDES_2KEY", "B")["KeyArn"], KeyBlockHeaders=headers)
        self.assertEqual(tr34.unwrap(signer(), PARTNER, exported["KeyMaterial"])[0][5:], "K0TD00N01001006ab")
        arn, _ = home.load("B0", "TDES_2KEY", "X", bytes.fromhex("0123456789ABCDEFFEDCBA9876543210"))
        settings = {"ExportAttributes": {"ExportDukptInitialKey": {"KeySerialNumber": "FFFF9876543210E00000"}}}
        header, key = tr34.unwrap(signer(), PARTNER, give(arn, settings=settings)["KeyMaterial"])
        self.assertEqual((header[5:9], key.hex().upper()), ("B1TX", "6AC292FAA1315B4D858AB3A3D7D5933A"))

    def test_stored_pairs_in_place_of_tokens(self):
        (receiving_arn, receiving), (signing_arn, signing) = certified_pair("K2", "D"), certified_pair("S0", "S")
        key = new_key("TDES_3KEY")
        token = tr34.wrap(PARTNER, receiving, "B0016P0TB00E0000", key)
        own = {"ImportToken": "", "WrappingKeyIdentifier": receiving_arn, "WrappingKeyCertificate": to_api(receiving)}
        arn = take(token, **own)["KeyArn"]
        signs = {"ExportToken": "", "SigningKeyIdentifier": signing_arn, "SigningKeyCertificate": to_api(signing)}
        self.assertEqual(tr34.unwrap(signing, PARTNER, give(arn, **signs)["KeyMaterial"])[1], key)

        self.refused("not the certificate of", take, token, **{**own, "WrappingKeyCertificate": to_api(signing)})
        self.refused("TR31_K2", take, token, **{**own, "WrappingKeyIdentifier": signing_arn})
        self.refused("TR31_S0", give, arn, **{**signs, "SigningKeyIdentifier": receiving_arn})
        self.refused("either", take, token, **{**own, "ImportToken": PARAMETERS["ImportToken"]})
        self.refused("either", take, token, ImportToken="")
        self.refused("either", give, arn, ExportToken="", SigningKeyIdentifier=signing_arn)

    def test_one_error_for_any_fault_inside_a_token(self):
        key, nonce, header = new_key("TDES_2KEY"), os.urandom(8), "B0016K0TB00E0000"
        good = tr34.wrap(PARTNER, RECEIVER, header, key, nonce)
        other, _ = home.partner("RSA_2048")
        for token, given in [
            (good, os.urandom(8)),
            (good, None),
            (good[:-2], nonce),
            (good[:-1], nonce),
            (good[:600] + ("1" if good[600] == "0" else "0") + good[601:], nonce),
            (tr34.wrap(PARTNER, RECEIVER, header, key), nonce),
            (tr34.wrap(PARTNER, RECEIVER, header, key, hours_ahead=1), None),
            (tr34.wrap(PARTNER, RECEIVER, header, key[:9], nonce), nonce),
            (tr34.wrap(PARTNER, other.certificate, header, key, nonce), nonce),
            (tr34.wrap(other, RECEIVER, header, key, nonce), nonce),
        ]:
            self.refused(INVALID_BLOCK, take, token, given)

    def test_trust_strength_and_tokens(self):
        token = tr34.wrap(PARTNER, RECEIVER, "D0016K0AB00E0000", new_key("AES_128"))
        arn, stranger = take(token)["KeyArn"], Party("RSA_3072")
        self.refused("not issued by", take, token, SigningKeyCertificate=stranger.text)
        self.refused("not issued by", give, arn, WrappingKeyCertificate=stranger.text)
        self.refused("an RSA key", give, arn, WrappingKeyCertificate=home.partner("ECC_NIST_P256")[0].text)
        self.refused("RSA_2048 is weaker", give, arn, WrappingKeyCertificate=home.partner("RSA_2048")[0].text)
        self.refused("weaker than AES_256", take, tr34.wrap(PARTNER, RECEIVER, "D0016K0AB00E0000", new_key("AES_256")))
        self.refused("KEY_CRYPTOGRAM", take, token, ImportToken=home.import_parameters("KEY_CRYPTOGRAM")["ImportToken"])
        self.refused("unknown or has expired", take, token, ImportToken="import-token-" + "a" * 16)
        self.refused("unknown or has expired", give, arn, ExportToken="export-token-" + "a" * 16)
