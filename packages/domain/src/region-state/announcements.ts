import { StateUpdate } from "./update.ts";

const MAX_ANNOUNCEMENTS = 256;

/** Stored events to publish again. A full announcement has no primary, and covers everything. */
export interface Announcement {
  id: number;
  primary?: string;
  keyId?: string;
  requestId?: string;
}

export interface AnnouncementsPart {
  announcements: readonly Readonly<Announcement>[];
  announcementCount: number;
  announcedAllAt?: number;
  /** The topic holds all that the region owns from this offset on; -1 after a gap. Default: 0. */
  wholeFrom?: number;
  /** Retired regions whose keys the topic holds too. "NAME/drained": after reading all of NAME. */
  adopted?: string[];
}

const Update = StateUpdate<AnnouncementsPart>;

/** Skips a duplicate, unless it is of the first in the queue, which may be half done already. */
export const queueAnnouncement = (wanted: Omit<Announcement, "id">) =>
  new Update(({ announcements, announcementCount }) => {
    const queued = announcements
      .slice(1)
      .some(({ primary, keyId }) => primary === wanted.primary && keyId === wanted.keyId);
    if ((queued && !wanted.requestId) || announcements.length >= MAX_ANNOUNCEMENTS) return {};
    const id = announcementCount + 1;
    return { announcements: [...announcements, { ...wanted, id }], announcementCount: id };
  });

export const finishAnnouncement = (id: number) =>
  new Update(({ announcements }) => ({
    announcements: announcements.filter((it) => it.id !== id),
  }));

export const setAnnouncedAllAt = (announcedAllAt?: number) =>
  new Update(() => ({ announcedAllAt }));

export const markTopicWhole = (wholeFrom: number, adopted: string[]) =>
  new Update(() => ({ wholeFrom, adopted }));

export const markTopicIncomplete = () => new Update(() => ({ wholeFrom: -1 }));
