export const DEFAULT_REGIONS = ["us-east-1", "us-east-2", "us-west-2"];
export const DEFAULT_PORT = 4700;
export const DEFAULT_DATA_DIR = ".keyfleet";
export const DEV_ACCOUNT = "111122223333";
export const DEV_HOST = "127.0.0.1";
/** Each region needs database connections of its own, and reads every other's topic. */
export const MAX_REGIONS = 12;
