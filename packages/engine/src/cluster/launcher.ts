/** What a launcher needs to start executors that will find the driver. */
export interface LaunchRequest {
  driver: string;
  token: string;
  executors: number;
  slots: number;
  /** The driver's temporary folder. */
  folder: string;
}

/** Starts executors somewhere, and keeps their number up. */
export interface Launcher {
  /** Says that an executor has joined. */
  joined(executor: { host: string; pid: number }): void;
  /** Says that the driver has given an executor up, though it may still be running. */
  lost(executor: { host: string; pid: number }): void;
  /** Ends every executor. It acts at once, since the process may be exiting; the promise says when they are gone. */
  stop(): Promise<void>;
}

/** `onFailure` is called when executors cannot be started. */
export type Launch = (request: LaunchRequest, onFailure: (reason: string) => void) => Launcher;
