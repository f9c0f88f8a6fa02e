import os

import psec
from api import INVALID_BLOCK, ExchangeTest, Region, home, modes
from counterpart import check_value, new_key

AES_ARN, AES_KEY = home.load("K1", "AES_128", "B")
TDES_ARN, TDES_KEY = home.load("K0", "TDES_3KEY", "B")


def block(wrapping_key, header, key, **blocks):
    parsed = psec.tr31.Header()
    parsed.load(header[0] + "0016" + header[1:] + "0000")
    parsed.blocks.update(blocks)
    return psec.tr31.wrap(wrapping_key, parsed, key)


def take(text, arn=AES_ARN, **settings):
    return home.take("Tr31KeyBlock", settings, WrappingKeyIdentifier=arn, WrappedKeyBlock=text)


def give(arn, wrapping_arn=AES_ARN, settings=None, **headers):
    return home.give(arn, "Tr31KeyBlock", settings, WrappingKeyIdentifier=wrapping_arn, KeyBlockHeaders=headers)


class Tr31(ExchangeTest):
    def test_every_version_in_and_b_or_d_out(self):
        for version, algorithm in [*((v, a) for v in "ABCD" for a in ("TDES_2KEY", "TDES_3KEY")), ("D", "AES_128")]:
            with self.subTest(version=version, algorithm=algorithm):
                arn, wrapping_key = (AES_ARN, AES_KEY) if version == "D" else (TDES_ARN, TDES_KEY)
                key = new_key(algorithm)
                imported = take(block(wrapping_key, f"{version}P0{algorithm[0]}B00E", key), arn)
                self.assert_imported(imported, "P0", algorithm, "B", key)
                exported = give(imported["KeyArn"], arn)
                header, clear = psec.tr31.unwrap(wrapping_key, exported["KeyMaterial"])
                self.assertEqual((clear, header.version_id), (key, "D" if version == "D" else "B"))
                self.assertEqual(exported["KeyMaterial"][5:16], f"P0{algorithm[0]}B00E0000")
                self.assertEqual(exported["WrappedKeyMaterialFormat"], "TR31_KEY_BLOCK")
                self.assertEqual(exported["WrappingKeyArn"], arn)
                self.assertEqual(exported["KeyCheckValue"], imported["KeyCheckValue"])

    def test_hmac_keys_carry_their_hash(self):
        for code, algorithm in zip(("20", "21", "22", "23"), ("224", "256", "384", "512")):
            key = os.urandom(40)
            imported = take(block(AES_KEY, "DM7HC00E", key, HM=code))
            self.assert_imported(imported, "M7", f"HMAC_SHA{algorithm}", "C", key)
        created = home.create("M7", "HMAC_SHA384", "C")
        header, key = psec.tr31.unwrap(AES_KEY, give(created["KeyArn"])["KeyMaterial"])
        self.assertEqual((header.blocks["HM"], check_value("HMAC_SHA384", key)), ("22", created["KeyCheckValue"]))
        self.refused("HM is 22", give, created["KeyArn"], OptionalBlocks={"HM": "21"})
        self.refused("needs the optional block HM", take, block(AES_KEY, "DM7HC00E", key))

    def test_optional_blocks_are_kept_except_kp(self):
        arn = take(block(AES_KEY, "DB0TX00E", new_key("TDES_2KEY"), KS="FFFF9876543210E00000", KP="01AB", BI="00"))["KeyArn"]
        header, _ = psec.tr31.unwrap(AES_KEY, give(arn, OptionalBlocks={"BI": "01", "10": "mine"})["KeyMaterial"])
        self.assertEqual(dict(header.blocks), {"KS": "FFFF9876543210E00000", "BI": "01", "10": "mine"})
        give(arn, OptionalBlocks={"10": "x" * 108})
        self.refused("112 characters", give, arn, OptionalBlocks={"10": "x" * 104, "11": "y"})
        self.refused("PB is kept", give, arn, OptionalBlocks={"PB": "0"})

    def test_headers_only_narrow(self):
        both, encrypting, free = (home.create("P0", "TDES_2KEY", letter)["KeyArn"] for letter in "BEN")
        text = give(both, KeyModesOfUse=modes("E"), KeyExportability="NON_EXPORTABLE", KeyVersion="07")["KeyMaterial"]
        self.assertEqual(text[5:12], "P0TE07N")
        self.assertEqual(give(free, KeyModesOfUse=modes("D"), KeyExportability="SENSITIVE")["KeyMaterial"][5:12], "P0TD00S")
        self.refused("only narrow", give, encrypting, KeyModesOfUse=modes("B"))
        self.refused("only narrow", give, both, KeyModesOfUse=modes("N"))
        self.refused("not valid for the KeyUsage", give, free, KeyModesOfUse=modes("X"))
        locked = take(text)
        self.assertFalse(locked["Exportable"])
        self.refused(f"^Export is not enabled for the key {locked['KeyArn']}.$", give, locked["KeyArn"])

    def test_dukpt_initial_keys(self):
        """The examples of ANSI X9.24-1, annex A.4, and X9.24-3, annex B."""
        for algorithm, base, serial, initial in [
            ("TDES_2KEY", "0123456789ABCDEFFEDCBA9876543210", "FFFF9876543210E00008", "6AC292FAA1315B4D858AB3A3D7D5933A"),
            ("AES_128", "FEDCBA9876543210F1F1F1F1F1F1F1F1", "123456789012345600000005", "1273671EA26AC29AFA4D1084127652A1"),
        ]:
            arn, _ = home.load("B0", algorithm, "X", bytes.fromhex(base))
            settings = {"ExportAttributes": {"ExportDukptInitialKey": {"KeySerialNumber": serial}}}
            exported = give(arn, settings=settings)
            self.assertEqual(psec.tr31.unwrap(AES_KEY, exported["KeyMaterial"])[1].hex().upper(), initial)
            self.assertEqual(exported["KeyMaterial"][5:16], f"B1{algorithm[0]}X00S0000")
            self.assertEqual(exported["KeyCheckValue"], check_value(algorithm, bytes.fromhex(initial)))
        self.refused("TR31_B0", give, TDES_ARN, settings=settings)
        self.refused("serial number", give, home.create("B0", "TDES_2KEY", "X")["KeyArn"], settings=settings)

    def test_the_wrapping_key_must_be_fit(self):
        arn = home.create("P0", "AES_128", "B")["KeyArn"]
        text = give(arn)["KeyMaterial"]
        wrap_only, unwrap_only, data_key = (home.load(c, "AES_128", m, AES_KEY)[0] for c, m in (("K1", "E"), ("K1", "D"), ("D0", "B")))
        take(give(arn, wrap_only)["KeyMaterial"], unwrap_only)
        self.refused("Unwrap", take, text, wrap_only)
        self.refused("Wrap", give, arn, unwrap_only)
        self.refused("TR31_K0", take, text, data_key)
        self.refused("TR31_K0", give, arn, data_key)
        self.refused("TDES_3KEY is weaker than AES_128", give, arn, TDES_ARN)
        self.refused("AES_128 is weaker than AES_256", take, block(AES_KEY, "DP0AB00E", new_key("AES_256")))
        self.refused("symmetric", give, home.agreement_key("ECC_NIST_P256")[0])
        home.control.stop_key_usage(KeyIdentifier=wrap_only)
        self.refused(wrap_only, give, arn, wrap_only)

    def test_one_error_for_any_fault_inside_a_block(self):
        good = block(AES_KEY, "DP0AB00E", new_key("AES_128"))
        flip = lambda at: good[:at] + ("1" if good[at] == "0" else "0") + good[at + 1 :]  # noqa: E731
        wrong_key, wrong_length = block(bytes(16), "DP0AB00E", bytes(16)), block(AES_KEY, "DP0TB00E", bytes(8))
        for text in (flip(3), flip(6), flip(13), flip(20), flip(len(good) - 1), good[:-32], "B" + good[1:], wrong_key, wrong_length):
            self.refused(INVALID_BLOCK, take, text)

    def test_a_sound_block_of_an_unsupported_kind_is_named(self):
        for header, cause in [("DB1TX00E", "usage B1"), ("DP0DB00E", "algorithm D"), ("DP0TY00E", "mode of use Y"),
                              ("DP0TX00E", "KeyModesOfUse"), ("DP0TBc1E", "component"), ("DP0TB00Q", "exportability Q")]:  # fmt: skip
            self.refused(cause, take, block(AES_KEY, header, new_key("TDES_2KEY")))

    def test_import_settings(self):
        key, tags = new_key("AES_128"), [{"Key": "team", "Value": "issuing"}]
        imported = take(block(AES_KEY, "DP0AB00E", key), Enabled=False, Tags=tags, KeyCheckValueAlgorithm="ANSI_X9_24")
        self.assertEqual((imported["Enabled"], imported["KeyCheckValueAlgorithm"]), (False, "ANSI_X9_24"))
        self.assertEqual(home.control.list_tags_for_resource(ResourceArn=imported["KeyArn"])["Tags"], tags)

    def test_replicas_wrap_and_are_exported(self):
        away, settings = Region(name="us-west-2"), {"ReplicationRegions": ["us-west-2"]}
        wrapping_arn, wrapping_key = home.load("K1", "AES_128", "B", **settings)
        key = new_key("TDES_2KEY")
        arn = take(block(wrapping_key, "DB0TX00E", key, KS="AB"), wrapping_arn, **settings)["KeyArn"]
        exported = away.give(away.await_key(arn), "Tr31KeyBlock", WrappingKeyIdentifier=away.await_key(wrapping_arn))
        header, clear = psec.tr31.unwrap(wrapping_key, exported["KeyMaterial"])
        self.assertEqual((clear, dict(header.blocks)), (key, {"KS": "AB"}))
