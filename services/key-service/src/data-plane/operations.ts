import type { DataPlaneOperation } from "@keyfleet/aws-protocol";
import type { Handlers } from "../call.ts";
import { generateCardValidationData, verifyCardValidationData } from "./card-validation.ts";
import { generateAuthRequestCryptogram, verifyAuthRequestCryptogram } from "./cryptograms.ts";
import { decryptData, encryptData, reEncryptData } from "./encryption.ts";
import { generateAs2805KekValidation } from "./kek-validation.ts";
import { translateKeyMaterial } from "./key-translation.ts";
import { generateMac, verifyMac } from "./macs.ts";
import { generateMacEmvPinChange } from "./pin-change.ts";
import { generatePinData, verifyPinData } from "./pin-data.ts";
import { translatePinData } from "./pin-translation.ts";

export const dataPlane = {
  EncryptData: encryptData,
  DecryptData: decryptData,
  ReEncryptData: reEncryptData,
  GenerateCardValidationData: generateCardValidationData,
  VerifyCardValidationData: verifyCardValidationData,
  GenerateMac: generateMac,
  VerifyMac: verifyMac,
  GeneratePinData: generatePinData,
  VerifyPinData: verifyPinData,
  TranslatePinData: translatePinData,
  GenerateAuthRequestCryptogram: generateAuthRequestCryptogram,
  VerifyAuthRequestCryptogram: verifyAuthRequestCryptogram,
  GenerateMacEmvPinChange: generateMacEmvPinChange,
  TranslateKeyMaterial: translateKeyMaterial,
  GenerateAs2805KekValidation: generateAs2805KekValidation,
} satisfies Handlers<DataPlaneOperation>;
