export { newAccessKey, newToken } from "./credentials.ts";
export { loadKeyring, loadServerTls } from "./region-secrets.ts";
