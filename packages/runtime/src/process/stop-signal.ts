/** The listeners stay, since npm passes on the Ctrl-C that the terminal has already sent. */
export function stopSignal(names = ["SIGINT", "SIGTERM", "SIGHUP"]): AbortSignal {
  const stopping = new AbortController();
  for (const name of names) process.on(name, () => stopping.abort());
  return stopping.signal;
}
