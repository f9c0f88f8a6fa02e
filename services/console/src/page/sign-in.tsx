import { useState } from "preact/hooks";
import { Card, Form } from "./parts.tsx";

export function SignIn({ refused, onToken }: { refused: boolean; onToken(token: string): void }) {
  const [typed, setTyped] = useState("");
  return (
    <main class="narrow">
      <h1 class="brand">
        <img src="icon.svg" alt="" />
        keyfleet
      </h1>
      <Card title="Sign in">
        <p class="dim">
          Open the link that <code>keyfleet dev</code> printed, or give an operator token from the
          fleet config.
        </p>
        <Form onSubmit={() => onToken(typed.trim())}>
          <label class="wide">
            Operator token
            <input
              type="password"
              required
              pattern="\s*[!-~]+\s*"
              autocomplete="off"
              value={typed}
              onInput={(event) => setTyped(event.currentTarget.value)}
            />
          </label>
          <button type="submit" class="main">
            Sign in
          </button>
        </Form>
        {refused && (
          <p class="outcome bad" role="alert">
            This fleet does not know that token.
          </p>
        )}
      </Card>
    </main>
  );
}
