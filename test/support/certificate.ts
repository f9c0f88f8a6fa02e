import { runOrThrow } from "./processes.ts";

/** A new self-signed certificate for 127.0.0.1 and localhost, as PEM. It is its own authority. */
export async function createLoopbackCertificate(
  name = "localhost",
): Promise<{ cert: string; key: string }> {
  const pem = await runOrThrow("openssl", [
    ...["req", "-x509", "-newkey", "rsa:2048", "-nodes", "-days", "2", "-keyout", "-"],
    ...["-subj", `/CN=${name}`, "-addext", "subjectAltName=IP:127.0.0.1,DNS:localhost"],
  ]);
  const certificateStart = pem.indexOf("-----BEGIN CERTIFICATE");
  return { key: pem.slice(0, certificateStart), cert: pem.slice(certificateStart) };
}
