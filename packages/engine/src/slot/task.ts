// What a slot is asked to do, and what it answers.
import type { ErrorCode } from '../errors.js';
import type { Operator } from '../operators/index.js';
import type { Kept, Outcome } from '../scheduler/messages.js';
import type { StorageLevel } from '../storage/partition-cache.js';
import type { Payload } from '../transport/messages.js';

/** One partition of one dataset within a task. */
export interface TaskPart {
  id: number;
  name: string;
  partition: number;
  /** Missing where the slot is believed to have the partition, in its cache or as state. */
  operator?: Operator;
  /** Indexes into the task's parts. */
  parents: number[];
  storage?: StorageLevel;
}

export type Enclosure = [block: string, bytes: Uint8Array];

export interface Task {
  job: number;
  stage: number;
  attempt: number;
  /** The first is the one to compute. */
  parts: TaskPart[];
  /** The functions that the parts use, whose packages are loaded before the task starts. */
  code: Payload[];
  /** Small broadcasts that this slot has not been sent before, which spares it two round trips for each. */
  enclosed: Enclosure[];
  /** Its rows go back as frames, or its one row as a value that the executor also keeps. */
  output: 'rows' | 'value';
  maxResultBytes: number;
  /** How much an operator holds before it spills. The driver sets it, since it decides the order of grouped rows. */
  budgetBytes: number;
}

/** What one partition of one dataset added to one accumulator. */
export interface Tally {
  accumulator: number;
  id: number;
  partition: number;
  /** False if the partition was not read to its end. */
  complete: boolean;
  value: Uint8Array;
}

export interface TaskError {
  name: string;
  message: string;
  stack: string;
  code?: string;
  /** The thrown object itself, if it can travel. */
  packed?: Uint8Array;
  /** Set for a ShoalError. */
  shoalCode?: ErrorCode;
  /** The dataset and partition that were being computed. */
  origin?: { name: string; partition: number };
}

export interface TaskReport {
  outcome: Outcome;
  result?: Payload;
  error?: TaskError;
  kept: Kept[];
  tallies: Tally[];
  /** The size of the slot's cache. */
  cachedBytes: number;
  computeMs: number;
}

/** The report of a task whose slot could not make one. */
export function bareReport(outcome: Outcome, error?: TaskError): TaskReport {
  return { outcome, error, kept: [], tallies: [], cachedBytes: 0, computeMs: 0 };
}
