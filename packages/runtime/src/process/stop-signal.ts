/** The listeners stay on: under npm one Ctrl-C arrives twice, and the second would kill us. */
export function stopSignal(names = ["SIGINT", "SIGTERM", "SIGHUP"]): AbortSignal {
  const stopping = new AbortController();
  for (const name of names) process.on(name, () => stopping.abort());
  return stopping.signal;
}
