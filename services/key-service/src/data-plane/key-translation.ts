import { type OperationInput, ValidationException } from "@keyfleet/aws-protocol";
import { checkWrappingStrength, keyCheckValue, wrapTr31 } from "@keyfleet/payment-crypto";
import type { Call } from "../call.ts";
import { algorithmOfBlock, portableBlocks } from "../key-exchange/headers.ts";
import { agreedProtection, openBlock, storedProtection } from "../key-exchange/protection.ts";
import { checkValueMethodFor } from "../keys/new-key.ts";

export async function translateKeyMaterial(
  input: OperationInput<"TranslateKeyMaterial">,
  call: Call,
) {
  const incoming = input.IncomingKeyMaterial.DiffieHellmanTr31KeyBlock;
  const { WrappingKeyIdentifier } = input.OutgoingKeyMaterial.Tr31KeyBlock;
  const outgoing = await storedProtection(call, WrappingKeyIdentifier, "wrapBlock");
  const content = openBlock(await agreedProtection(call, incoming), incoming.WrappedKeyBlock);
  if (content.header.exportability === "N") {
    throw new ValidationException("The key block's header marks the key as not exportable.");
  }
  const algorithm = algorithmOfBlock(content);
  checkWrappingStrength(algorithm, ...outgoing.algorithms);
  const kind = { algorithm, keyClass: "SYMMETRIC_KEY" } as const;
  const method = checkValueMethodFor(kind, input.KeyCheckValueAlgorithm);
  const header = { ...content.header, optionalBlocks: portableBlocks(content.header) };
  return {
    WrappedKey: {
      WrappedKeyMaterial: wrapTr31(outgoing.cipher, { ...content, header }, call.region.random),
      WrappedKeyMaterialFormat: "TR31_KEY_BLOCK" as const,
      KeyCheckValue: keyCheckValue(algorithm, content.key, method),
    },
  };
}
