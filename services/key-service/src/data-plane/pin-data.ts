/** GeneratePinData and VerifyPinData. A clear PIN lives only in this file's local variables. */
import {
  type OperationInput,
  type PinBlockFormat,
  type PinData,
  type PinGenerationAttributes,
  type PinVerificationAttributes,
  ValidationException,
  VerificationFailedException,
} from "@keyfleet/aws-protocol";
import {
  type BlockCipher,
  encipherPin,
  type Ibm3624Account,
  ibm3624Offset,
  ibm3624Pin,
  ibm3624Verifies,
  pinVerificationValue,
  type RandomSource,
  randomPin,
  toHex,
} from "@keyfleet/payment-crypto";
import type { Call } from "../call.ts";
import { cipherOf, type KeyUse, keyFor } from "../keys/key-rules.ts";
import { requireMatch } from "./answers.ts";
import { layoutOf, pinKey, readPin } from "./pin-keys.ts";

type GenerationInput = OperationInput<"GeneratePinData">;
type VerificationInput = OperationInput<"VerifyPinData">;

const DEFAULT_PIN_LENGTH = 4;

export async function generatePinData(input: GenerationInput, call: Call) {
  const { GenerationAttributes: attributes, PrimaryAccountNumber: pan } = input;
  const { random } = call.region;
  const method = generationMethod(attributes, pan);
  const given = (attributes.VisaPinVerificationValue ?? attributes.Ibm3624PinOffset)
    ?.EncryptedPinBlock;
  const generationKey = await keyFor(call, input.GenerationKeyIdentifier, method.use);
  const { key, cipher } = await pinKey(
    call,
    given ? "decrypt" : "encrypt",
    input.EncryptionKeyIdentifier,
    input.EncryptionWrappedKey,
  );

  const layout = layoutOf(input.PinBlockFormat, pan);
  const generator = cipherOf(generationKey);
  const pin = given ? readPin(cipher, layout, given) : newPin(input, generator, random);
  return {
    GenerationKeyArn: generationKey.arn,
    GenerationKeyCheckValue: generationKey.checkValue,
    EncryptionKeyArn: key.arn,
    EncryptionKeyCheckValue: key.checkValue,
    EncryptedPinBlock: given?.toUpperCase() ?? toHex(encipherPin(cipher, layout, pin, random)),
    PinData: method.pinData(generator, pin),
  };
}

interface GenerationMethod {
  readonly use: KeyUse;
  pinData(key: BlockCipher, pin: string): PinData;
}

function generationMethod(attributes: PinGenerationAttributes, pan?: string): GenerationMethod {
  if (attributes.VisaPin) return visaGeneration(attributes.VisaPin, pan);
  if (attributes.VisaPinVerificationValue) {
    return visaGeneration(attributes.VisaPinVerificationValue, pan);
  }
  const account = accountOf(
    attributes.Ibm3624PinOffset ??
      attributes.Ibm3624NaturalPin ??
      attributes.Ibm3624RandomPin ??
      attributes.Ibm3624PinFromOffset,
  );
  return {
    use: "generateIbm3624",
    pinData: (key, pin): PinData => ({ PinOffset: ibm3624Offset(key, account, pin) }),
  };
}

function visaGeneration(visa: VisaMembers, pan?: string): GenerationMethod {
  return {
    use: "generatePvv",
    pinData: (key, pin): PinData => ({ VerificationValue: pvvOf(key, pin, visa, pan) }),
  };
}

function newPin(input: GenerationInput, key: BlockCipher, random: RandomSource): string {
  const { Ibm3624NaturalPin: natural, Ibm3624PinFromOffset: fromOffset } =
    input.GenerationAttributes;
  const length = input.PinDataLength ?? fromOffset?.PinOffset.length ?? DEFAULT_PIN_LENGTH;
  if (natural) return ibm3624Pin(key, accountOf(natural), "0".repeat(length));
  if (!fromOffset) return randomPin(length, random);
  if (fromOffset.PinOffset.length !== length) {
    throw new ValidationException(
      `With a PinDataLength of ${length}, PinOffset must have ${length} digits.`,
    );
  }
  return ibm3624Pin(key, accountOf(fromOffset), fromOffset.PinOffset);
}

export async function verifyPinData(input: VerificationInput, call: Call) {
  const method = verificationMethod(input);
  const verificationKey = await keyFor(call, input.VerificationKeyIdentifier, method.use);
  const { key, cipher } = await pinKey(
    call,
    "decrypt",
    input.EncryptionKeyIdentifier,
    input.EncryptionWrappedKey,
    input.DukptAttributes,
  );
  const pin = readPin(cipher, layoutIn(input, input.PinBlockFormat), input.EncryptedPinBlock);
  method.verify(cipherOf(verificationKey), pin);
  return {
    VerificationKeyArn: verificationKey.arn,
    VerificationKeyCheckValue: verificationKey.checkValue,
    EncryptionKeyArn: key.arn,
    EncryptionKeyCheckValue: key.checkValue,
  };
}

interface VerificationMethod {
  readonly use: KeyUse;
  verify(key: BlockCipher, pin: string): void;
}

function verificationMethod(input: VerificationInput): VerificationMethod {
  const { VisaPin: visa, Ibm3624Pin: ibm, StoredPinBlock: stored } = input.VerificationAttributes;
  if (visa) {
    return {
      use: "verifyPvv",
      verify(key, pin) {
        const expected = pvvOf(key, pin, visa, input.PrimaryAccountNumber);
        requireMatch(expected, visa.VerificationValue, "INVALID_PIN");
      },
    };
  }
  if (ibm) {
    return {
      use: "verifyIbm3624",
      verify(key, pin) {
        if (!ibm3624Verifies(key, accountOf(ibm), pin, ibm.PinOffset, input.PinDataLength)) {
          throw new VerificationFailedException("INVALID_PIN");
        }
      },
    };
  }
  if (
    input.DukptAttributes ||
    [input, stored].some((side) => side.PinBlockFormat === "ISO_FORMAT_1")
  ) {
    throw new ValidationException("StoredPinBlock goes with neither DUKPT nor ISO_FORMAT_1.");
  }
  return {
    use: "decryptPin",
    verify(key, pin) {
      const expected = readPin(
        key,
        layoutIn(input, stored.PinBlockFormat),
        stored.EncryptedPinBlock,
      );
      // Padded to one length, so that timing does not reveal the stored PIN's length.
      requireMatch(expected.padEnd(12), pin.padEnd(12), "INVALID_PIN");
    },
  };
}

/** If either block is format 4, a 12-digit PAN has its check digit, which formats 0 and 3 drop. */
function layoutIn(input: VerificationInput, format: PinBlockFormat) {
  const pan = input.PrimaryAccountNumber;
  const formats = [
    input.PinBlockFormat,
    input.VerificationAttributes.StoredPinBlock?.PinBlockFormat,
  ];
  const besideFormat4 = format !== "ISO_FORMAT_4" && formats.includes("ISO_FORMAT_4");
  return layoutOf(format, besideFormat4 ? pan?.padStart(13, "0") : pan);
}

type VisaMembers = NonNullable<PinGenerationAttributes["VisaPin"]>;
type IbmMembers = Omit<NonNullable<PinVerificationAttributes["Ibm3624Pin"]>, "PinOffset">;

function pvvOf(key: BlockCipher, pin: string, visa: VisaMembers, pan?: string): string {
  if (pan === undefined)
    throw new ValidationException("A Visa PVV needs the PrimaryAccountNumber.");
  return pinVerificationValue(key, pin, pan, visa.PinVerificationKeyIndex);
}

function accountOf(members: IbmMembers): Ibm3624Account {
  return {
    decimalisationTable: members.DecimalizationTable,
    validationData: members.PinValidationData,
    padCharacter: members.PinValidationDataPadCharacter,
  };
}
