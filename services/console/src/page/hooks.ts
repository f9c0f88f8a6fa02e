import { useEffect, useState } from "preact/hooks";
import type { ApiError } from "./api.ts";

export interface Polled<Value> {
  /** The latest answer, which stays while later calls fail. */
  value?: Value;
  error?: ApiError;
}

const pollers = new Set<() => void>();

/**
 * Calls again after each answer, while the tab is in view, and at once after any action. A load is
 * aborted once its answer is unwanted.
 */
export function usePoll<Value>(
  load: (signal: AbortSignal) => Promise<Value>,
  everyMs: number,
  about: unknown[] = [],
) {
  const [polled, setPolled] = useState<Polled<Value>>({});
  useEffect(() => {
    let timer = 0;
    let latest = new AbortController();
    async function poll(): Promise<void> {
      latest.abort();
      latest = new AbortController();
      const { signal } = latest;
      clearTimeout(timer);
      const result = await load(signal).then(
        (value) => ({ value, error: undefined }),
        (error: ApiError) => ({ error }),
      );
      if (signal.aborted) return;
      setPolled((before) => ({ ...before, ...result }));
      timer = window.setTimeout(() => document.hidden || poll(), everyMs);
    }
    pollers.add(poll);
    void poll();
    return () => {
      latest.abort();
      clearTimeout(timer);
      pollers.delete(poll);
    };
  }, [JSON.stringify(about)]);
  return polled;
}

export function refresh(): void {
  if (!document.hidden) for (const poll of pollers) poll();
}

export interface Action {
  busy: boolean;
  outcome?: { text: string; failed: boolean } | undefined;
  /** `work` gives the words for what it did, and may tell of its progress meanwhile. */
  run(work: (tell: (progress: string) => void) => Promise<string>): void;
}

export function useAction(): Action {
  const [state, setState] = useState<Omit<Action, "run">>({ busy: false });
  const show = (busy: boolean, text: string, failed = false) =>
    setState({ busy, outcome: { text, failed } });
  const run: Action["run"] = (work) => {
    if (state.busy) return;
    setState({ busy: true });
    work((progress) => show(true, progress))
      .then(
        (text) => show(false, text),
        (error: Error) => show(false, error.message, true),
      )
      .finally(refresh);
  };
  return { ...state, run };
}
