// What a slot's thread and its executor's main thread say to each other, beside tasks and reports.
import type { MessagePort } from 'node:worker_threads';
import type { ErrorCode } from '../errors.js';
import type { PartialValue, WantedValue } from '../executor/partial-values.js';
import type { ShuffleSource } from '../operators/scope.js';
import type { Loan } from '../storage/buffer-pool.js';
import type { BlockRef } from '../transport/messages.js';

export interface SlotSetup {
  executorId: string;
  /** The executor's folder. */
  folder: string;
  /** A folder within it that is this thread's alone. */
  ownFolder: string;
  cacheBytes: number;
  /** Requests that the slot blocks on, and their answers. */
  blocking: MessagePort;
  /** Requests that the slot awaits, their answers, and notices. */
  events: MessagePort;
  /** Shared memory, indexed by `ANSWERED`, `CANCELLED` and `HAND_OVER`. */
  flags: Int32Array;
  /** Where the thread that had this slot before has left its cache. */
  inheritedFolder?: string;
}

export const ANSWERED = 0;
export const CANCELLED = 1;
export const HAND_OVER = 2;

/** How far a stuck thread has come in writing out its cache. */
export const HandOver = { begun: 1, ended: 2 } as const;
/** Names the global function that starts that. */
export const HAND_OVER_KEY = 'shoal.handOver';
/** Where the cache goes. It outlives the thread's own folder. */
export const handOverFolder = (ownFolder: string): string => `${ownFolder}-cache`;

export type Request =
  | { kind: 'block'; ref: BlockRef }
  | { kind: 'download'; sources: readonly ShuffleSource[]; paths: string[] }
  | { kind: 'sharedBuffer'; id: number; byteLength: number }
  | { kind: 'claimProcess'; environment: Readonly<Record<string, string>> }
  | { kind: 'allocate'; size: number }
  | { kind: 'storeBytes'; loan: Loan }
  | ({ kind: 'storeValue'; loan: Loan } & PartialValue)
  | { kind: 'copyValues'; values: WantedValue[] }
  | { kind: 'storeFile'; path: string; size: number }
  | { kind: 'call'; service: number; argument: Uint8Array };

export interface Answers {
  block: Loan;
  /** For each source, why it could not be fetched, or undefined. */
  download: (string | undefined)[];
  sharedBuffer: SharedArrayBuffer;
  claimProcess: boolean;
  /** Memory to fill and then store. */
  allocate: Loan;
  storeBytes: BlockRef;
  storeValue: void;
  /** For each, a copy or the reason why there is none. */
  copyValues: (Loan | string)[];
  storeFile: BlockRef;
  call: Uint8Array;
}

export type Answer = { kind: 'answer'; id: number; value?: unknown; error?: string; code?: ErrorCode };

export type Notice =
  | { kind: 'release'; ids: number[]; blocks: string[] }
  | { kind: 'drop'; id: number; partition: number }
  | { kind: 'cancel' };

export const shufflePath = (folder: string, id: number, map?: number): string =>
  map === undefined ? `${folder}/shuffle-${id}` : `${folder}/shuffle-${id}/${map}`;
