/**
 * The ASN.1 and X.509 libraries, loaded at first use. Together they take about 0.1 s to load, and
 * most commands never use them.
 */
import { createRequire } from "node:module";

function onFirstUse<Library>(name: string): () => Library {
  let library: Library | undefined;
  return () => {
    library ??= createRequire(import.meta.url)(name) as Library;
    return library;
  };
}

export const asn1Library = onFirstUse<typeof import("asn1js")>("asn1js");
export const schemaLibrary =
  onFirstUse<typeof import("@peculiar/asn1-schema")>("@peculiar/asn1-schema");
export const x509Library = onFirstUse<typeof import("@peculiar/asn1-x509")>("@peculiar/asn1-x509");
export const requestLibrary = onFirstUse<typeof import("@peculiar/asn1-csr")>("@peculiar/asn1-csr");
