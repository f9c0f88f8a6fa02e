/** Random PINs, round trips, and the choices that docs/compatibility-data-plane.md records. */
import { afterAll, beforeAll, describe, expect, it } from "vitest";
import type { TestFleet } from "../support/fleet.ts";
import { describeWithPython, runPythonJson } from "../support/python.ts";
import { CLASSIC, IBM, knownCall } from "./known-calls.ts";
import { key, keysByAlias, REGION, startFleetWithKeys } from "./test-keys.ts";

const PAN = "4111111111111111";
const PIN_KEYS = { TDES: key("P0", "B", CLASSIC), AES: key("P0", "B", CLASSIC, "AES_128") };
const PVK = { Visa: key("V2", "C", CLASSIC), Ibm: key("V1", "C", CLASSIC) };
const RSA_KEY = key("D1", "B", undefined, "RSA_2048");
const DATA_KEY = key("D0", "N", CLASSIC);
const KEK = key("K0", "B", CLASSIC);

let fleet: TestFleet;
beforeAll(async () => {
  fleet = await startFleetWithKeys();
});
afterAll(() => fleet?.stop());

const call = (operation, input) => fleet.call(REGION, operation, input);

/** A known call, with some of its members replaced. */
function altered(name, changes) {
  const { operation, input } = knownCall(name);
  return call(operation, { ...input, ...changes });
}

const pinKeyFor = (format) => (format === 4 ? PIN_KEYS.AES : PIN_KEYS.TDES);
const under = (format, PrimaryAccountNumber = PAN) => ({
  EncryptionKeyIdentifier: pinKeyFor(format),
  PinBlockFormat: `ISO_FORMAT_${format}`,
  PrimaryAccountNumber,
});
const visaPin = (layout, PinDataLength = 4) =>
  call("GeneratePinData", {
    ...layout,
    PinDataLength,
    GenerationKeyIdentifier: PVK.Visa,
    GenerationAttributes: { VisaPin: { PinVerificationKeyIndex: 2 } },
  });
const verifyVisaPin = (layout, EncryptedPinBlock, pinData, rest = {}) =>
  call("VerifyPinData", {
    ...layout,
    EncryptedPinBlock,
    VerificationKeyIdentifier: PVK.Visa,
    VerificationAttributes: { VisaPin: { PinVerificationKeyIndex: 2, ...pinData } },
    ...rest,
  });
const isoFormat = (format) => ({
  [`IsoFormat${format}`]: format === 1 ? {} : { PrimaryAccountNumber: PAN },
});
const translate = (EncryptedPinBlock, from, to, rest = {}) =>
  call("TranslatePinData", {
    EncryptedPinBlock,
    IncomingKeyIdentifier: pinKeyFor(from),
    OutgoingKeyIdentifier: pinKeyFor(to),
    IncomingTranslationAttributes: isoFormat(from),
    OutgoingTranslationAttributes: isoFormat(to),
    ...rest,
  });

describe("PINs", () => {
  const pairs = [0, 1, 3, 4].flatMap((from) => [0, 3, 4].map((to) => [from, to]));

  it.each([...pairs, [1, 1]])("a random PIN survives format %i to %i", async (from, to) => {
    const { EncryptedPinBlock, PinData } = await visaPin(under(from), 12);
    const { PinBlock } = await translate(EncryptedPinBlock, from, to);
    await verifyVisaPin(under(to), PinBlock, PinData);
  });

  it("verifies a PVV under DUKPT, where AWS was seen to answer 500", async () => {
    const { EncryptedPinBlock, PinData } = await visaPin(under(0));
    const baseKey = key("B0", "X", CLASSIC);
    const dukpt = { KeySerialNumber: "FFFF9876543210E00042" };
    const outgoing = { OutgoingKeyIdentifier: baseKey, OutgoingDukptAttributes: dukpt };
    const { PinBlock } = await translate(EncryptedPinBlock, 0, 0, outgoing);
    await verifyVisaPin(under(0), PinBlock, PinData, {
      EncryptionKeyIdentifier: baseKey,
      DukptAttributes: { ...dukpt, DukptDerivationType: "TDES_2KEY" },
    });
  });

  const fromOffset = async (layout, PinOffset) => {
    const GenerationAttributes = { Ibm3624PinFromOffset: { ...IBM, PinOffset } };
    const input = { ...layout, GenerationKeyIdentifier: PVK.Ibm, GenerationAttributes };
    return (await call("GeneratePinData", input)).EncryptedPinBlock;
  };

  it("checks a whole IBM 3624 PIN, unless PinDataLength asks for less", async () => {
    const input = {
      ...under(0),
      EncryptedPinBlock: await fromOffset(under(0), "993456"),
      VerificationKeyIdentifier: PVK.Ibm,
      VerificationAttributes: { Ibm3624Pin: { ...IBM, PinOffset: "123456" } },
    };
    await call("VerifyPinData", { ...input, PinDataLength: 4 });
    await expect(call("VerifyPinData", input)).rejects.toThrow("Pin block verification failed.");
  });

  it("compares with a stored block of another format, also for a 12-digit PAN", async () => {
    const pan = "123456789012";
    const compare = async (storedOffset) => {
      const stored = await fromOffset(under(0, "012345678901"), storedOffset);
      return call("VerifyPinData", {
        ...under(4, pan),
        EncryptedPinBlock: await fromOffset(under(4, pan), "1234"),
        VerificationKeyIdentifier: PIN_KEYS.TDES,
        VerificationAttributes: {
          StoredPinBlock: { EncryptedPinBlock: stored, PinBlockFormat: "ISO_FORMAT_0" },
        },
      });
    };
    await compare("1234");
    for (const other of ["1235", "12340"]) {
      await expect(compare(other)).rejects.toMatchObject({ members: { Reason: "INVALID_PIN" } });
    }
  });
});

it("re-encrypts from a symmetric key to RSA and back", async () => {
  const sides = {
    [DATA_KEY]: { Symmetric: { Mode: "ECB" } },
    [RSA_KEY]: { Asymmetric: { PaddingType: "OAEP_SHA256" } },
  };
  const reEncrypt = async (CipherText, from, to) => {
    const keys = { IncomingKeyIdentifier: from, OutgoingKeyIdentifier: to };
    const attributes = {
      IncomingEncryptionAttributes: sides[from],
      OutgoingEncryptionAttributes: sides[to],
    };
    return (await call("ReEncryptData", { ...keys, ...attributes, CipherText })).CipherText;
  };
  const underRsa = await reEncrypt(CLASSIC, DATA_KEY, RSA_KEY);
  expect(underRsa).toHaveLength(512);
  expect(await reEncrypt(underRsa, RSA_KEY, DATA_KEY)).toBe(CLASSIC);
  expect(await reEncrypt(CLASSIC, DATA_KEY, DATA_KEY)).toBe(CLASSIC);
  await expect(reEncrypt(underRsa, RSA_KEY, RSA_KEY)).rejects.toThrow("on one side only");
});

it.each([
  ["VARIANT_MASK_82", { DeriveKeyAlgorithm: "TDES_2KEY" }, 32],
  ["VARIANT_MASK_82C0", { DeriveKeyAlgorithm: "TDES_3KEY" }, 48],
  ["VARIANT_MASK_82", { DeriveKeyAlgorithm: "TDES_3KEY", RandomKeyMaxLength: "BYTES_8" }, 16],
])("answers its own KEK validation request with %s and %j", async (mask, request, digits) => {
  const validate = (KekValidationType) =>
    call("GenerateAs2805KekValidation", {
      KeyIdentifier: KEK,
      RandomKeySendVariantMask: mask,
      KekValidationType,
    });
  const sent = await validate({ KekValidationRequest: request });
  const { RandomKeySend } = sent;
  expect(RandomKeySend).toHaveLength(digits);
  expect(await validate({ KekValidationResponse: { RandomKeySend } })).toEqual(sent);
  expect((await validate({ KekValidationRequest: request })).RandomKeySend).not.toBe(RandomKeySend);
});

const expiry = { CardExpiryDate: "2512" };
const transaction = { UnpredictableNumber: "1234", ApplicationTransactionCounter: "01" };

it.each([
  ["AmexCardSecurityCodeVersion1", expiry],
  ["AmexCardSecurityCodeVersion2", { ...expiry, ServiceCode: "999" }],
  ["CardHolderVerificationValue", { ...transaction, PanSequenceNumber: "00" }],
  ["DiscoverDynamicCardVerificationCode", { ...expiry, ...transaction }],
])("refuses %s by name", async (variant, members) => {
  const changes = { VerificationAttributes: { [variant]: members } };
  await expect(altered("VerifyCardValidationData CardVerificationValue1", changes)).rejects.toThrow(
    `${variant} is not supported: its algorithm is not public.`,
  );
});

// biome-ignore format: a case to a line
it.each([
  ["EncryptData Symmetric", { PlainText: "00".repeat(8) }, "whole blocks of 16 bytes, not 8"],
  ["EncryptData Symmetric", { EncryptionAttributes: { ZkaEncrypt: { Mode: "CBC" } } }, "ZkaEncrypt is not supported"],
  ["GenerateMac CMAC", { MessageData: "0102" }, "at least 8 bytes"],
  ["GenerateMac ISO9797_ALGORITHM3", { MacLength: 32 }, "must be 8 or 16 (hexadecimal characters)"],
  ["GenerateMac VISA", { MacLength: 16 }, "must be 4 or 8 (bytes)"],
  ["GenerateMac HMAC", { GenerationAttributes: { Algorithm: "HMAC_SHA512" } }, "cannot compute HMAC_SHA512"],
  ["GenerateMac HMAC_SHA224", { GenerationAttributes: { Algorithm: "HMAC" } }, "name the hash"],
  ["GenerateMac DukptIso9797Algorithm3", { MessageData: "00".repeat(9) }, "whole blocks"],
  ["VerifyMac ISO9797_ALGORITHM3", { Mac: "D874" }, "Mac must be 8 or 16"],
  ["VerifyMac ISO9797_ALGORITHM3", { MacLength: 8 }, "Mac must be 8 hexadecimal"],
  ["VerifyMac HMAC", { Mac: "896FB112" }, "Mac must be 56"],
  ["GenerateAuthRequestCryptogram Visa", { MajorKeyDerivationMode: "EMV_OPTION_B" }, "17 to 19 digits"],
  ["GeneratePinData VisaPin", { PrimaryAccountNumber: undefined }, "needs the PAN"],
  ["GeneratePinData Ibm3624PinFromOffset", { PinDataLength: 6 }, "PinOffset must have 6 digits"],
  ["VerifyPinData VisaPin", { EncryptedPinBlock: "0123456789ABCDEF" }, "Pin block provided is invalid."],
  ["VerifyPinData VisaPin", { PinBlockFormat: "ISO_FORMAT_4" }, "format 4 needs AES"],
  ["TranslatePinData IsoFormat0", { OutgoingTranslationAttributes: isoFormat(1) }, "cannot be translated to IsoFormat1"],
  ["TranslatePinData IsoFormat0", { OutgoingTranslationAttributes: isoFormat(0) }, "must be the same"],
  ["TranslatePinData IsoFormat0", { OutgoingZkaAttributes: {} }, "OutgoingZkaAttributes is not supported"],
])("%s refuses %j", async (name, changes, message) => {
  await expect(altered(name, changes)).rejects.toMatchObject({
    name: "ValidationException",
    message: expect.stringContaining(message),
  });
});

describeWithPython("variants without a published value", () => {
  it("agree with psec and pyemv", async () => {
    const script = knownCall("GenerateMacEmvPinChange Amex").input;
    const { AuthorizationRequestKeyIdentifier: _, ...card } =
      script.DerivationMethodAttributes.Amex;
    const material = (alias) => keysByAlias.get(alias).material;
    const expected = await runPythonJson(
      `
import psec, pyemv
classic, integrity, secrecy, message = map(bytes.fromhex, request)
def tree(key):
    card = pyemv.kd.derive_icc_mk_a(key, "1234567890123456", "00")
    return pyemv.kd.derive_emv2000_tree_sk(card, bytes.fromhex("001C"), 8, 4)
pin = pyemv.sm.format_iso9564_2_pin_block("9999")
data = pyemv.sm.encrypt_command_data(tree(secrecy), pin, pyemv.sm.EncryptionType.EMV)
x = bytes.fromhex("0001230000000000" "0000000000004500")
derived = psec.tools.xor(x, psec.des.encrypt_tdes_cbc(classic, psec.mac.generate_cbc_mac(classic, x, 1), x))
block = psec.pinblock.encode_pinblock_iso_0("2468", "${PAN}")
values = {
    "arqc": pyemv.ac.generate_ac(tree(classic), message, pyemv.ac.PaddingType.VISA),
    "data": data,
    "mac": pyemv.sm.generate_command_mac(tree(integrity), message + data),
    "as2805Block": psec.des.encrypt_tdes_ecb(derived, block),
    "isoBlock": psec.des.encrypt_tdes_ecb(classic, block),
    # The request MAC key for FFFF9876543210E00001 in ANSI X9.24-1, annex A.4.
    "dukptMac": psec.mac.generate_cbc_mac(bytes.fromhex("042666B4918430A368DE9628D03984C9"), classic, 1, 4),
}
print(json.dumps({name: value.hex().upper() for name, value in values.items()}))`,
      [
        CLASSIC,
        material(script.SecureMessagingIntegrityKeyIdentifier),
        material(script.SecureMessagingConfidentialityKeyIdentifier),
        script.MessageData,
      ],
    );

    const change = await altered("GenerateMacEmvPinChange Amex", {
      DerivationMethodAttributes: { Emv2000: card },
    });
    const { AuthRequestCryptogram } = await altered("GenerateAuthRequestCryptogram Visa", {
      SessionKeyDerivationAttributes: { Emv2000: card },
      TransactionData: script.MessageData,
    });
    const { PinBlock } = await translate(expected.as2805Block, 0, 0, {
      IncomingTranslationAttributes: { As2805Format0: { PrimaryAccountNumber: PAN } },
      IncomingAs2805Attributes: {
        SystemTraceAuditNumber: "000123",
        TransactionAmount: "000000004500",
      },
    });
    const dukpt = { KeySerialNumber: "FFFF9876543210E00001", DukptKeyVariant: "REQUEST" };
    const { Mac } = await altered("GenerateMac DukptIso9797Algorithm3", {
      GenerationAttributes: { DukptIso9797Algorithm1: dukpt },
      MessageData: CLASSIC,
    });
    expect(expected).toMatchObject({
      arqc: AuthRequestCryptogram,
      data: change.EncryptedPinBlock,
      mac: change.Mac,
      isoBlock: PinBlock,
      dukptMac: Mac,
    });
  });
});
