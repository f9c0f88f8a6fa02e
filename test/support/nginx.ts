/** Real nginx, with all its files in a scratch folder. */
import { spawn } from "node:child_process";
import { once } from "node:events";
import { writeFileSync } from "node:fs";
import { connect } from "node:net";
import { join } from "node:path";
import { eventually, removeFolder, scratchFolder } from "./fleet.ts";
import { findProgram } from "./prerequisites.ts";

export const NGINX = findProgram("nginx");

/** `http` is the inside of that block, and `port` one that it listens on. Gives the stop. */
export async function startNginx(http: string, port: number) {
  const folder = scratchFolder();
  const temporary = ["client_body", "proxy", "fastcgi", "uwsgi", "scgi"]
    .map((kind) => `${kind}_temp_path ${kind};`)
    .join(" ");
  const config = `daemon off; master_process off; pid nginx.pid; events {}
    http { access_log off; ${temporary}\n${http} }`;
  writeFileSync(join(folder, "nginx.conf"), config);
  const child = spawn(NGINX, ["-p", folder, "-c", "nginx.conf", "-e", "stderr"]);
  const closed = once(child, "close");
  let stderr = "";
  child.stderr.on("data", (text) => (stderr += text));
  const stop = async () => {
    child.kill();
    await closed;
    removeFolder(folder);
  };
  await eventually(async () => {
    const socket = connect(port, "127.0.0.1");
    await once(socket, "connect");
    socket.destroy();
  }).catch(async () => {
    await stop();
    throw new Error(`nginx did not start: ${stderr}`);
  });
  return stop;
}
