import { StateUpdate } from "./update.ts";

export interface MirroringPart {
  /**
   * Set while the region mirrors. A scan moves the regional records of its primary keys into
   * their mirrors: once when mirroring is turned on, and again after each promotion.
   */
  mirrorScans?: { wanted: number; done: number };
}

const Update = StateUpdate<MirroringPart>;

export const setMirroring = (on: boolean) =>
  new Update(({ mirrorScans = { wanted: 1, done: 0 } }) => ({
    mirrorScans: on ? mirrorScans : undefined,
  }));

export const requestMirrorScan = () =>
  new Update(({ mirrorScans: scans }) =>
    scans ? { mirrorScans: { ...scans, wanted: scans.wanted + 1 } } : {},
  );

export const finishMirrorScan = (done: number) =>
  new Update(({ mirrorScans: scans }) => (scans ? { mirrorScans: { ...scans, done } } : {}));

export function isMirrorScanPending({ mirrorScans: scans }: MirroringPart, on: boolean): boolean {
  return scans ? scans.done < scans.wanted : on;
}
