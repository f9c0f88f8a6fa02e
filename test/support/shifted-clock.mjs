/** A preload (`node --import`) that sets the process's clock off by the `ms` in its own URL. */
const shiftMs = Number(new URL(import.meta.url).searchParams.get("ms"));
const trueNow = Date.now;
Date.now = () => trueNow() + shiftMs;
