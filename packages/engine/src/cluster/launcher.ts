import type { Settings } from '../driver/settings.js';

/** What a launcher needs to start executors that will find the driver. */
export interface LaunchRequest {
  settings: Settings;
  /** The address to dial. */
  driver: string;
  /** It must stay out of arguments and logs. */
  token: string;
  /** The driver's private temporary folder. */
  folder: string;
}

/** Executors that have been started somewhere, where something keeps their number up. */
export interface Launched {
  /** Says that an executor has joined. */
  joined?(executor: { host: string; pid: number }): void;
  /** Says that the driver has given an executor up, though it may still be running. */
  lost?(executor: { host: string; pid: number }): void;
  /** What the cluster has to say of executors that have not come. */
  explain?(): string;
  /** On Spark: a request to the launcher that runs there. */
  askSpark?(question: object): Promise<unknown>;
  /** Ends every executor. It acts at once, since the process may be exiting; the promise says when they are gone. */
  stop(): Promise<void>;
}

/** A way to start executors. */
export interface Launcher {
  /** `onFailure` is called when executors cannot be started, or no more will be. */
  launch(request: LaunchRequest, onFailure: (reason: string) => void): Launched;
  /** What `launch` would hand to the cluster. */
  preview?(request: LaunchRequest): string;
}
