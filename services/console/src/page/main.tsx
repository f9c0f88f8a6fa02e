import "uplot/dist/uPlot.min.css";
import "./layout.css";
import "./parts.css";
import "./diagram.css";
import { render } from "preact";
import { useEffect, useState } from "preact/hooks";
import { api, token } from "./api.ts";
import { refresh, usePoll } from "./hooks.ts";
import { Pending } from "./parts.tsx";
import { Away, Shell } from "./shell.tsx";
import { SignIn } from "./sign-in.tsx";

function App() {
  const [state, setState] = useState({ token: token.get(), refused: false, hash: location.hash });
  const update = (refused = false) =>
    setState({ token: token.get(), refused, hash: location.hash });
  useEffect(() => {
    addEventListener("hashchange", () => {
      token.takeFromAddress();
      update();
    });
    document.addEventListener("visibilitychange", refresh);
  }, []);
  const signIn = (given: string) => {
    token.set(given);
    update();
  };
  const signOut = (refused: boolean) => {
    token.clear();
    update(refused);
  };
  if (!state.token) return <SignIn refused={state.refused} onToken={signIn} />;
  return <SignedIn key={state.token} path={state.hash.slice(2)} onSignOut={signOut} />;
}

function SignedIn(props: { path: string; onSignOut(refused: boolean): void }) {
  const [known, setKnown] = useState(false);
  const polled = usePoll(() => api.session({}), known ? 60_000 : 1000, [known]);
  const { value: session, error } = polled;
  useEffect(() => {
    if (session) setKnown(true);
    if (error?.status === 401) props.onSignOut(true);
  }, [session, error]);
  if (session) return <Shell session={session} {...props} />;
  return <main>{error?.status === 0 ? <Away /> : <Pending polled={polled} />}</main>;
}

token.takeFromAddress();
render(<App />, document.body);
