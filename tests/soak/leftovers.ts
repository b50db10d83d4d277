import assert from 'node:assert/strict';
import { readdirSync, readFileSync } from 'node:fs';
import { setTimeout } from 'node:timers/promises';
import type { Context } from 'shoal';
import { until } from '../support/waiting.js';
import type { SpillDisk } from './spill-disk.js';

/** What a process holds when it has nothing to do. */
export interface Holdings {
  megabytes: number;
  descriptors: number;
}

const descriptorsOf = (pid: number): number => readdirSync(`/proc/${pid}/fd`).length;

async function collectGarbage(): Promise<void> {
  for (let pass = 0; pass < 3; pass++) await setTimeout(20, gc!());
}

/** The driver's live objects and buffers. */
export async function driverHoldings(): Promise<Holdings> {
  await collectGarbage();
  const { heapUsed, arrayBuffers } = process.memoryUsage();
  return { megabytes: Math.round((heapUsed + arrayBuffers) / 1e6), descriptors: descriptorsOf(process.pid) };
}

/** An executor's resident memory, garbage included. */
export function executorHoldings(pid: number): Holdings {
  const [, kilobytes] = /VmRSS:\s*(\d+)/.exec(readFileSync(`/proc/${pid}/status`, 'utf8'))!;
  return { megabytes: Math.round(Number(kilobytes) / 1e3), descriptors: descriptorsOf(pid) };
}

/** `slack` allows for code that is compiled late, and for connections that are made when first needed. */
export function requireNoGrowth(who: string, before: Holdings, after: Holdings, slack: Holdings): void {
  for (const what of ['megabytes', 'descriptors'] as const) {
    assert(after[what] <= before[what] + slack[what], `${who} went from ${before[what]} to ${after[what]} ${what}.`);
  }
}

/** With no dataset left, a context that is still running must come to hold nothing, on disk or in any cache. */
export async function requireNothingStored(sc: Context, disk: SpillDisk): Promise<void> {
  let cachedBytes = 0;
  const off = sc.on((event) => event.kind === 'taskEnded' && (cachedBytes += event.cachedBytes));
  const isEmpty = async (): Promise<boolean> => {
    await collectGarbage();
    cachedBytes = 0;
    await sc.range(sc.parallelism).count();
    return cachedBytes === 0 && disk.usedBytes === 0 && disk.files().length === 0;
  };
  await until(isEmpty, 'nothing is stored').catch(() => {
    assert.fail(
      `Left over: ${cachedBytes} bytes cached, and ${disk.usedBytes} on disk in [${disk.files().join(', ')}].`,
    );
  });
  off();
}
