/**
 * A call that succeeds for each variant of each operation, with keys of the narrowest mode. The
 * expected values are those that payment-crypto's tests credit, unless a comment names a source.
 */
import { key } from "./test-keys.ts";

export interface KnownCall {
  name: string;
  operation: string;
  input: object;
  expected: object;
}

export const KNOWN_CALLS: KnownCall[] = [];

function known(operation: string, variant: string, input: object, expected: object = {}) {
  KNOWN_CALLS.push({ name: `${operation} ${variant}`, operation, input, expected });
}

export const CLASSIC = "0123456789ABCDEFFEDCBA9876543210";
const PIN_KEY = "DDDDEEEEFFFFAAAABBBBCCCCDDDDEEEE";
const JPOS_KEY = "12345678123456781234567812345678";
const INTEGRITY_KEY = key("E2", "X", "FEDCBA98765432100123456789ABCDEF");
const TDES_BDK = key("B0", "X", CLASSIC);
const AES_BDK = key("B0", "X", "FEDCBA9876543210F1F1F1F1F1F1F1F1", "AES_128");
const TRACK = "343031323334353637383930394439383700000000000000";
const ZEROS = "0".repeat(16);
const CARD = { PrimaryAccountNumber: "1234567890123456", PanSequenceNumber: "00" };
const EMV_CARD = { ...CARD, MajorKeyDerivationMode: "EMV_OPTION_A" };
const COUNTER = { ApplicationTransactionCounter: "001C" };

function encryption(variant, [encrypting, decrypting], attributes, PlainText, CipherText) {
  const encrypt = { KeyIdentifier: encrypting, EncryptionAttributes: attributes, PlainText };
  const decrypt = { KeyIdentifier: decrypting ?? encrypting, DecryptionAttributes: attributes };
  known("EncryptData", variant, encrypt, { CipherText });
  known("DecryptData", variant, { ...decrypt, CipherText }, { PlainText });
}

const dataKeys = (...rest) => [key("D0", "E", ...rest), key("D0", "D", ...rest)];

encryption(
  "Symmetric",
  dataKeys("2B7E151628AED2A6ABF7158809CF4F3C", "AES_128"),
  { Symmetric: { Mode: "CBC", InitializationVector: "000102030405060708090a0b0c0d0e0f" } },
  "6BC1BEE22E409F96E93D7E117393172A",
  "7649ABAC8119B246CEE98E9B12E9197D",
);
encryption(
  "Dukpt TDES",
  [TDES_BDK],
  { Dukpt: { KeySerialNumber: "FFFF9876543210E00001" } },
  TRACK,
  "FC0D53B7EA1FDA9EE68AAF2E70D9B9506229BE2AA993F04F",
);
encryption(
  "Dukpt AES",
  [AES_BDK],
  { Dukpt: { KeySerialNumber: "123456789012345600000007", DukptKeyVariant: "RESPONSE" } },
  TRACK.slice(0, 32),
  "8CA084F21F599C7361C8F2B1565D9937",
);
encryption(
  "Emv",
  [key("E1", "X", "11111111111111112222222222222222")],
  { Emv: { ...EMV_CARD, PanSequenceNumber: "01", SessionDerivationData: "ABCDEF1234567890" } },
  "249999FFFFFFFFFF8000000000000000",
  "28367E05DE3381C29D30A6055A8DEB86",
);

// Without padding, RSA maps 1 to 1 whatever the key.
const ONE = "01".padStart(512, "0");
const rsaKeys = ["E", "D"].map((mode) => key("D1", mode, undefined, "RSA_2048"));
encryption("Asymmetric", rsaKeys, { Asymmetric: {} }, ONE, ONE);

// The outgoing key is the data key of X9.24-1's next counter, so both ciphertexts are published.
known(
  "ReEncryptData",
  "Dukpt to Symmetric",
  {
    IncomingKeyIdentifier: TDES_BDK,
    OutgoingKeyIdentifier: key("D0", "E", "BC9C848366B1F9997656DD8004C5C43B"),
    IncomingEncryptionAttributes: { Dukpt: { KeySerialNumber: "FFFF9876543210E00009" } },
    OutgoingEncryptionAttributes: { Symmetric: { Mode: "CBC" } },
    CipherText: "7CB9080923ED4D7D8D1B8A2849331684CC910522023BE537",
  },
  { CipherText: "C221F5A8CA5DA909BE04938E0FB8DFCFB30ED0D62B590663" },
);
known(
  "ReEncryptData",
  "Symmetric to Dukpt",
  {
    IncomingKeyIdentifier: key("D0", "D", "BC9C848366B1F9997656DD8004C5C43B"),
    OutgoingKeyIdentifier: TDES_BDK,
    IncomingEncryptionAttributes: { Symmetric: { Mode: "CBC" } },
    OutgoingEncryptionAttributes: { Dukpt: { KeySerialNumber: "FFFF9876543210E00009" } },
    CipherText: "C221F5A8CA5DA909",
  },
  { CipherText: "7CB9080923ED4D7D" },
);

/** A key to generate with and one to verify with. */
const checkingKeys = (usage, ...rest) => [key(usage, "G", ...rest), key(usage, "V", ...rest)];

function cardValue([generating, verifying], PrimaryAccountNumber, attributes, ValidationData) {
  const [variant] = Object.keys(attributes);
  const generate = { KeyIdentifier: generating, GenerationAttributes: attributes };
  const verify = { KeyIdentifier: verifying ?? generating, VerificationAttributes: attributes };
  known(
    "GenerateCardValidationData",
    variant,
    { ...generate, PrimaryAccountNumber },
    { ValidationData },
  );
  known("VerifyCardValidationData", variant, { ...verify, PrimaryAccountNumber, ValidationData });
}

const cvvKeys = checkingKeys("C0", "CCCCDDDDEEEEFFFFAAAABBBBCCCCDDDD");
const expiry = { CardExpiryDate: "0225" };
cardValue(
  cvvKeys,
  "4123456789012345",
  { CardVerificationValue1: { ...expiry, ServiceCode: "101" } },
  "703",
);
cardValue(cvvKeys, "4123456789012345", { CardVerificationValue2: expiry }, "111");
cardValue(
  [key("E6", "X", JPOS_KEY)],
  CARD.PrimaryAccountNumber,
  {
    DynamicCardVerificationValue: {
      PanSequenceNumber: "00",
      CardExpiryDate: "1310",
      ServiceCode: "226",
      ApplicationTransactionCounter: "3210",
    },
  },
  "422",
);
cardValue(
  [key("E4", "X", "01234567899876543210012345678998")],
  "5123456789012345",
  {
    DynamicCardVerificationCode: {
      PanSequenceNumber: "00",
      UnpredictableNumber: "899",
      ApplicationTransactionCounter: "5E",
      TrackData: "5123456789012345D35121010000000000000",
    },
  },
  "488",
);

function mac([generating, verifying], attributes, MessageData, Mac, MacLength = undefined) {
  const variant =
    attributes.Algorithm ??
    attributes.EmvMac?.SessionKeyDerivationMode ??
    Object.keys(attributes)[0];
  const generate = { KeyIdentifier: generating, GenerationAttributes: attributes };
  const verify = { KeyIdentifier: verifying ?? generating, VerificationAttributes: attributes };
  known("GenerateMac", variant, { ...generate, MessageData, MacLength }, { Mac });
  known("VerifyMac", variant, { ...verify, MessageData, Mac });
}

const hexOf = (text) => Buffer.from(text).toString("hex");
const RETAIL_KEY = "1111111111111111AAAAAAAAAAAAAAAA";
const RETAIL_DATA = "0102030405060708090A0B0C";
const cbcKeys = checkingKeys("M1", "AAAAAAAAAAAAAAAABBBBBBBBBBBBBBBB");
mac(cbcKeys, { Algorithm: "ISO9797_ALGORITHM1" }, hexOf("hello world"), "68D9038F");
mac(
  checkingKeys("M3", RETAIL_KEY),
  { Algorithm: "ISO9797_ALGORITHM3" },
  RETAIL_DATA,
  "D8749ECF9A6C6932",
  16,
);
mac(checkingKeys("M0", RETAIL_KEY), { Algorithm: "AS2805_4_1" }, RETAIL_DATA, "D8749ECF");
mac(
  checkingKeys("M6", "2B7E151628AED2A6ABF7158809CF4F3C", "AES_128"),
  { Algorithm: "CMAC" },
  "6BC1BEE22E409F96E93D7E117393172A",
  "070A16B46B4D4144F79BDD9DD04A287C",
);
// RFC 4231, test case 1. HMAC fills a key with zeros, so the AES key is the same key.
const HMAC = "896FB1128ABBDF196832107CD49DF33F47B4B1169912BA4F53684B22";
const hmacKey = "0B".repeat(20);
mac(checkingKeys("M7", hmacKey, "HMAC_SHA224"), { Algorithm: "HMAC" }, hexOf("Hi There"), HMAC, 8);
mac(
  checkingKeys("M7", `${hmacKey}00000000`, "AES_192"),
  { Algorithm: "HMAC_SHA224" },
  hexOf("Hi There"),
  HMAC,
);

const request = { KeySerialNumber: "FFFF9876543210E00001", DukptKeyVariant: "REQUEST" };
mac([TDES_BDK], { DukptIso9797Algorithm3: request }, TRACK, "9CCC7817");
mac(
  [AES_BDK],
  { DukptCmac: { ...request, KeySerialNumber: "123456789012345600000007" } },
  TRACK.slice(0, 34),
  "37FA54258AAF805A44AA1273C0DF928C",
);

const emvMac = (SessionKeyDerivationMode, SessionKeyDerivationValue) => ({
  EmvMac: { ...EMV_CARD, SessionKeyDerivationMode, SessionKeyDerivationValue },
});
for (const scheme of ["VISA", "AMEX"]) {
  mac([INTEGRITY_KEY], emvMac(scheme, COUNTER), "8418000008001C7A788EA6B8A3E733", "04EDE90B", 4);
}
for (const scheme of ["EMV_COMMON_SESSION_KEY", "MASTERCARD_SESSION_KEY"]) {
  const attributes = emvMac(scheme, { ApplicationCryptogram: "24CCF3DEE3158C70" });
  mac([INTEGRITY_KEY], attributes, "8424000008001C24CCF3DEE3158C70", "ED0AB162BAB1DE61");
}

const pvvKeys = checkingKeys("V2", "AAAABBBBCCCCDDDDEEEEFFFFAAAABBBB");
const ibmKeys = checkingKeys("V1", CLASSIC);
const VISA = { PinVerificationKeyIndex: 1 };
export const IBM = {
  DecimalizationTable: "1234567890123456",
  PinValidationDataPadCharacter: "F",
  PinValidationData: "1122334455667788",
};
/** The PIN 1234, whose IBM offset is 7710. */
const BLOCK = { EncryptedPinBlock: "7F381DBF9F6906C4" };
const FORMAT_0 = { PinBlockFormat: "ISO_FORMAT_0", PrimaryAccountNumber: "5432101234567890" };

function generatePin([GenerationKeyIdentifier], mode, GenerationAttributes, expected) {
  const keys = { GenerationKeyIdentifier, EncryptionKeyIdentifier: key("P0", mode, PIN_KEY) };
  const [variant] = Object.keys(GenerationAttributes);
  known("GeneratePinData", variant, { ...keys, ...FORMAT_0, GenerationAttributes }, expected);
}

const pvv = { PinData: { VerificationValue: "5596" }, ...BLOCK };
const offset = { PinData: { PinOffset: "7710" }, ...BLOCK };
generatePin(pvvKeys, "D", { VisaPinVerificationValue: { ...VISA, ...BLOCK } }, pvv);
generatePin(ibmKeys, "D", { Ibm3624PinOffset: { ...IBM, ...BLOCK } }, offset);
generatePin(ibmKeys, "E", { Ibm3624PinFromOffset: { ...IBM, PinOffset: "7710" } }, offset);
generatePin(ibmKeys, "E", { Ibm3624NaturalPin: IBM }, { PinData: { PinOffset: "0000" } });
generatePin(ibmKeys, "E", { Ibm3624RandomPin: IBM }, {});
generatePin(pvvKeys, "E", { VisaPin: VISA }, {});

function verifyPin(variant, VerificationKeyIdentifier, VerificationAttributes, block) {
  known("VerifyPinData", variant, { VerificationKeyIdentifier, VerificationAttributes, ...block });
}

const underPinKey = { EncryptionKeyIdentifier: key("P0", "D", PIN_KEY), ...FORMAT_0, ...BLOCK };
const ibmPin = { Ibm3624Pin: { ...IBM, PinOffset: "7710" } };
verifyPin("VisaPin", pvvKeys[1], { VisaPin: { ...VISA, VerificationValue: "5596" } }, underPinKey);
verifyPin("Ibm3624Pin", ibmKeys[1], ibmPin, underPinKey);
verifyPin("under DUKPT", ibmKeys[1], ibmPin, {
  EncryptionKeyIdentifier: AES_BDK,
  EncryptedPinBlock: "A912150391AB65A67E52883D81CE2D15",
  PinBlockFormat: "ISO_FORMAT_4",
  PrimaryAccountNumber: "4111111111111111",
  DukptAttributes: { KeySerialNumber: "123456789012345600000001", DukptDerivationType: "AES_128" },
});
// This key and block, from the tests of J8k3/CyberChef, hold the same PIN.
const OTHER_PIN_KEY = "AABBCCDDEEFF00112233445566778899";
const storedBlock = { EncryptedPinBlock: "06C0408B869B2CEB", PinBlockFormat: "ISO_FORMAT_0" };
verifyPin(
  "StoredPinBlock",
  key("P0", "D", OTHER_PIN_KEY),
  { StoredPinBlock: storedBlock },
  underPinKey,
);

function translatePin(variant, IncomingKeyIdentifier, OutgoingKeyIdentifier, pan, rest, PinBlock) {
  const format = { IsoFormat0: { PrimaryAccountNumber: pan } };
  const formats = { IncomingTranslationAttributes: format, OutgoingTranslationAttributes: format };
  const input = { IncomingKeyIdentifier, OutgoingKeyIdentifier, ...formats, ...rest };
  known("TranslatePinData", variant, input, { PinBlock });
}

const pinKeys = [key("P0", "D", PIN_KEY), key("P0", "E", OTHER_PIN_KEY)];
translatePin("IsoFormat0", ...pinKeys, FORMAT_0.PrimaryAccountNumber, BLOCK, "06C0408B869B2CEB");
translatePin(
  "Dukpt",
  TDES_BDK,
  TDES_BDK,
  "4012345678909",
  {
    EncryptedPinBlock: "536CF7F678ACFC8D",
    IncomingDukptAttributes: { KeySerialNumber: "FFFF9876543210E00009" },
    OutgoingDukptAttributes: { KeySerialNumber: "FFFF9876543210E00013" },
  },
  "78649BD17D0DFA60",
);

function cryptogram(issuerKey, attributes, TransactionData, AuthRequestCryptogram, method, arpc) {
  const [variant] = Object.keys(attributes);
  const input = {
    KeyIdentifier: key("E0", "X", issuerKey),
    MajorKeyDerivationMode: "EMV_OPTION_A",
    SessionKeyDerivationAttributes: attributes,
    TransactionData,
  };
  const verify = { ...input, AuthRequestCryptogram, AuthResponseAttributes: method };
  known("GenerateAuthRequestCryptogram", variant, input, { AuthRequestCryptogram });
  known("VerifyAuthRequestCryptogram", variant, verify, { AuthResponseValue: arpc });
}

const method1 = (AuthResponseCode) => ({ ArpcMethod1: { AuthResponseCode } });
const PURCHASE = "0000000040000000000000000124800004800001241911050152BF45851800001C";
for (const scheme of ["Visa", "Amex"]) {
  cryptogram(
    CLASSIC,
    { [scheme]: CARD },
    `${PURCHASE}03A0601`,
    "29CCA15AE665FA2E",
    method1("3030"),
    "28993816AFAE4AEB",
  );
}
cryptogram(
  CLASSIC,
  { EmvCommon: { ...CARD, ...COUNTER } },
  `${PURCHASE}06011203A0B80080${ZEROS.slice(2)}`,
  "7A788EA6B8A3E733",
  { ArpcMethod2: { CardStatusUpdate: "00000000" } },
  "9AF514C1",
);
cryptogram(
  CLASSIC,
  { Mastercard: { ...CARD, ...COUNTER, UnpredictableNumber: "ABCDEF12" } },
  "00000000999900000000000001248000000000012420990600ABCDEF121800001CA0000322000080",
  "24CCF3DEE3158C70",
  method1("0010"),
  "73F6BBF389A6586C",
);
cryptogram(
  "F0C34A8124CEE0A91A0B034AA97D6EAC",
  {
    UnionPay: {
      PrimaryAccountNumber: "6228000100001",
      PanSequenceNumber: "01",
      ApplicationTransactionCounter: "0240",
    },
  },
  "000000000001000000000000015600800460000156140701001E78EEBC7D00024003A04002800000",
  "5D016C91005E7CC2",
  method1("3031"),
  "21415243527CE78F",
);

function pinChange(DerivationMethodAttributes, MessageData, Mac, EncryptedPinBlock) {
  const input = {
    NewPinPekIdentifier: key("P0", "D", PIN_KEY),
    NewEncryptedPinBlock: "65BCEDB17415AEBE",
    PinBlockFormat: "ISO_FORMAT_0",
    SecureMessagingIntegrityKeyIdentifier: INTEGRITY_KEY,
    SecureMessagingConfidentialityKeyIdentifier: key("E1", "X", "89ABCDEF0123456776543210FEDCBA98"),
    MessageData,
    DerivationMethodAttributes,
  };
  const [variant] = Object.keys(DerivationMethodAttributes);
  known("GenerateMacEmvPinChange", variant, input, { Mac, EncryptedPinBlock });
}

const visa = {
  ...EMV_CARD,
  ...COUNTER,
  AuthorizationRequestKeyIdentifier: key("E0", "X", CLASSIC),
};
const CurrentPinAttributes = {
  CurrentPinPekIdentifier: key("P0", "B", PIN_KEY),
  CurrentEncryptedPinBlock: "E8B455BD216AD63B",
};
pinChange(
  { Amex: visa },
  "8424000218001C29CCA15AE665FA2E",
  "1A965A5CB2CE62DA",
  "BB221AF527377A2811D2B6EBC396A939",
);
pinChange(
  { Visa: { ...visa, CurrentPinAttributes } },
  "8424000118001C7A788EA6B8A3E733",
  "0FB94A4E4EC10F41",
  "2EE025E554BCD87E11D2B6EBC396A939",
);
pinChange(
  { Mastercard: { ...EMV_CARD, ApplicationCryptogram: "24CCF3DEE3158C70" } },
  "8424000210001C24CCF3DEE3158C70",
  "EB4B64C36BF88E39",
  "00859B8FE53F316D",
);
const framing = { Mode: "CBC", PinBlockPaddingType: "NO_PADDING", PinBlockLengthPosition: "NONE" };
pinChange(
  { EmvCommon: { ...EMV_CARD, ...framing, ApplicationCryptogram: "CD29615D6452E70E" } },
  "8424000210001CCD29615D6452E70E",
  "AE4B4E838666773D",
  "7647E71F85AA6A35",
);

for (const [mode, KekValidationType] of [
  ["E", { KekValidationRequest: { DeriveKeyAlgorithm: "TDES_2KEY" } }],
  ["D", { KekValidationResponse: { RandomKeySend: CLASSIC } }],
]) {
  const input = {
    KeyIdentifier: key("K0", mode, CLASSIC),
    KekValidationType,
    RandomKeySendVariantMask: "VARIANT_MASK_82",
  };
  known("GenerateAs2805KekValidation", Object.keys(KekValidationType)[0], input);
}

export function knownCall(name: string): KnownCall {
  const found = KNOWN_CALLS.find((call) => call.name === name);
  if (!found) throw new Error(`No known call is named ${name}`);
  return found;
}
