// Shapes that several data-plane operations share.
import { z } from "zod";
import { digits, hex, patterned, union } from "./builders.ts";
import {
  KeyCheckValueAlgorithm,
  keyAgreementMembers,
  SharedInformation,
  SymmetricKeyAlgorithm,
  Tr31WrappedKeyBlock,
} from "./key-shapes.ts";

export const PrimaryAccountNumber = digits(12, 19);
export const PanSequenceNumber = digits(2);
export const ApplicationTransactionCounter = hex(4);
export const ApplicationCryptogram = hex(16);
export const MajorKeyDerivationMode = z.enum(["EMV_OPTION_A", "EMV_OPTION_B"]);
export const BlockMode = z.enum(["ECB", "CBC"]);
export const KeySerialNumber = patterned(
  16,
  24,
  /^(?:[0-9a-fA-F]{16}|[0-9a-fA-F]{20}|[0-9a-fA-F]{24})$/,
);
export const DukptKeyVariant = z.enum(["BIDIRECTIONAL", "REQUEST", "RESPONSE"]);
export const ZkaRandomValue = patterned(32, 32, /^[0-9a-fA-F]{32}$/);

/** What derives a card's own key from an EMV issuer master key. */
export const EmvCard = z.object({
  MajorKeyDerivationMode,
  PrimaryAccountNumber,
  PanSequenceNumber,
});

export const WrappedKey = z.object({
  WrappedKeyMaterial: union({
    Tr31KeyBlock: Tr31WrappedKeyBlock,
    DiffieHellmanSymmetricKey: z.object({
      ...keyAgreementMembers,
      KeyAlgorithm: SymmetricKeyAlgorithm,
      SharedInformation,
    }),
  }),
  KeyCheckValueAlgorithm: KeyCheckValueAlgorithm.optional(),
});
export type WrappedKey = z.infer<typeof WrappedKey>;
