/** Changes of a key's mirror as commands, stamped as the store stamps them. */
import * as domain from "../index.ts";
import { A } from "./sample-key.ts";

const changing = (edit) => (entry, context) => {
  const mirror = domain.mirrorOf(entry) ?? domain.EMPTY_MIRROR;
  const at = domain.nextSequence(domain.newestIn(mirror), context.now);
  return domain.changeMirror(entry, edit(mirror, at), context);
};

/** A null value takes the tag off. */
export const tag = (Key: string, Value: string | null) =>
  changing((mirror, at) => {
    const others = domain.tagsOf(mirror, undefined).filter((each) => each.Key !== Key);
    return domain.withTags(mirror, Value === null ? others : [...others, { Key, Value }], at);
  });

export const policy = (text: string | null) =>
  changing((mirror, at) => domain.withPolicy(mirror, text, at));

export const alias = (movedTo?: string[]) =>
  changing((mirror, at) =>
    domain.withNewClaim(mirror, { name: "alias/pin", origin: A, since: 1, at, movedTo }),
  );
