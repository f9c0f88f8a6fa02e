/**
 * The keys and the requests of the data-plane benchmark. A request depends on its index alone, no
 * two are alike, and each one succeeds. Making one costs as much as answering it, so make them first.
 */
import { hash } from "node:crypto";
import * as payments from "@keyfleet/payment-crypto";

const { fromHex, toHex } = payments;

const bytesFor = (label: string) => hash("sha256", label, "buffer");

function benchmarkKey(usage: string, mode: string, algorithm = "TDES_2KEY") {
  const material = bytesFor(usage).subarray(0, payments.KEY_ALGORITHMS[algorithm].keyBytes);
  const entry = { usage, algorithm, modes: mode, material: toHex(material) };
  return { entry, cipher: new payments.BlockCipher(payments.cipherFamilyOf(algorithm), material) };
}

const KEYS = {
  data: benchmarkKey("D0", "B", "AES_256"),
  cvv: benchmarkKey("C0", "C"),
  pvv: benchmarkKey("V2", "C"),
  pin: benchmarkKey("P0", "B"),
  terminals: benchmarkKey("B0", "X"),
  chips: benchmarkKey("E0", "X"),
};

export const PAYMENT_KEYS = Object.values(KEYS).map(({ entry }) => entry);

function cardOf(index: number) {
  const bytes = bytesFor(`card ${index}`);
  const pin = String(bytes.readUInt32BE() % 10_000).padStart(4, "0");
  return { bytes, pin, pan: `4${String(index).padStart(15, "0")}` };
}

function pinBlock(cipher: payments.BlockCipher, { pin, pan }): string {
  return toHex(payments.encipherPin(cipher, { format: 0, pan }, pin, undefined));
}

/**
 * A terminal of its own, somewhere in its first 65,535 transactions. DUKPT takes a step for each set
 * bit of the counter: 7.6 on average here, and X9.24-1 has terminals skip those with more than 10.
 */
function keySerialNumber(index: number): Buffer {
  let counter = bytesFor(`terminal ${index}`).readUInt16BE() || 1;
  while (counter.toString(2).replaceAll("0", "").length > 10) counter &= counter - 1;
  const device = (BigInt(index) << 21n) | BigInt(counter);
  return fromHex(`FFFF98${device.toString(16).padStart(14, "0")}`);
}

/** For each operation, a function from an index to a request. */
export function paymentRequests(arnsByUsage: Map<string, string>) {
  const arnOf = ({ entry }) => arnsByUsage.get(entry.usage);
  return {
    /** 32 bytes under AES-256 in CBC mode. */
    EncryptData(index: number) {
      const InitializationVector = toHex(bytesFor(`iv ${index}`).subarray(0, 16));
      return {
        KeyIdentifier: arnOf(KEYS.data),
        PlainText: toHex(cardOf(index).bytes),
        EncryptionAttributes: { Symmetric: { Mode: "CBC", InitializationVector } },
      };
    },

    VerifyCardValidationData(index: number) {
      const card = { pan: cardOf(index).pan, expiry: "2912", serviceCode: "201" };
      return {
        KeyIdentifier: arnOf(KEYS.cvv),
        PrimaryAccountNumber: card.pan,
        VerificationAttributes: {
          CardVerificationValue1: { CardExpiryDate: card.expiry, ServiceCode: card.serviceCode },
        },
        ValidationData: payments.cardVerificationValue(KEYS.cvv.cipher, card),
      };
    },

    /** A format 0 block against a Visa PVV. */
    VerifyPinData(index: number) {
      const card = cardOf(index);
      const pvv = payments.pinVerificationValue(KEYS.pvv.cipher, card.pin, card.pan, 1);
      return {
        VerificationKeyIdentifier: arnOf(KEYS.pvv),
        EncryptionKeyIdentifier: arnOf(KEYS.pin),
        VerificationAttributes: { VisaPin: { PinVerificationKeyIndex: 1, VerificationValue: pvv } },
        EncryptedPinBlock: pinBlock(KEYS.pin.cipher, card),
        PrimaryAccountNumber: card.pan,
        PinBlockFormat: "ISO_FORMAT_0",
      };
    },

    /** A format 0 block from TDES DUKPT to a stored key. */
    TranslatePinData(index: number) {
      const card = cardOf(index);
      const serial = keySerialNumber(index);
      const request = { keySerialNumber: serial, purpose: "PIN", direction: "REQUEST" } as const;
      const format = { IsoFormat0: { PrimaryAccountNumber: card.pan } };
      return {
        IncomingKeyIdentifier: arnOf(KEYS.terminals),
        OutgoingKeyIdentifier: arnOf(KEYS.pin),
        IncomingTranslationAttributes: format,
        OutgoingTranslationAttributes: format,
        IncomingDukptAttributes: { KeySerialNumber: toHex(serial) },
        EncryptedPinBlock: pinBlock(payments.dukptWorkingKey(KEYS.terminals.cipher, request), card),
      };
    },

    /** 40 bytes under an EMV common session key, answered with an ARPC. */
    VerifyAuthRequestCryptogram(index: number) {
      const { pan, bytes } = cardOf(index);
      const counter = bytes.subarray(0, 2);
      const data = payments.padMethod2(bytes);
      const card = { option: "A", pan, sequenceNumber: "00" } as const;
      const sessionKey = payments.emvCommonSessionKey(
        payments.emvCardKey(KEYS.chips.cipher, card),
        payments.counterDiversifier(counter),
      );
      const EmvCommon = {
        PrimaryAccountNumber: pan,
        PanSequenceNumber: card.sequenceNumber,
        ApplicationTransactionCounter: toHex(counter),
      };
      return {
        KeyIdentifier: arnOf(KEYS.chips),
        TransactionData: toHex(data),
        AuthRequestCryptogram: toHex(payments.applicationCryptogram(sessionKey, data)),
        MajorKeyDerivationMode: "EMV_OPTION_A",
        SessionKeyDerivationAttributes: { EmvCommon },
        AuthResponseAttributes: { ArpcMethod1: { AuthResponseCode: "3030" } },
      };
    },
  };
}
