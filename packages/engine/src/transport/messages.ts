// The messages of proto/shoal.proto as TypeScript sees them: each `oneof` is a union on `kind`.

/** Bytes that are fetched on demand. */
export interface BlockRef {
  block: string;
  size: number;
}

/** Bytes, in place or by reference. */
export type Payload = { inline: Uint8Array } | BlockRef;

/** Up to this size, bytes travel in the control stream. Past it, a fetch of their own is faster. */
export const MAX_INLINE_BYTES = 64 * 1024;
/** A task's rows wait for the driver in memory up to this size, and beyond it in a file. */
export const MAX_HELD_BYTES = 4 << 20;

export interface Hello {
  version: string;
  host: string;
  pid: number;
  slots: number;
  address: string;
  memoryBytes: number;
  cores: number;
  machineBytes: number;
}

export interface Welcome {
  executorId: string;
  memoryBytes: number;
  heartbeatTimeoutMs: number;
  slots: number;
  certificate?: string;
  key?: string;
}

export interface Reply {
  request: number;
  payload?: Payload;
  source?: string;
  error?: string;
}

export type FromExecutor =
  | ({ kind: 'hello' } & Hello)
  | { kind: 'heartbeat'; residentBytes: number }
  | { kind: 'taskEnded'; launch: number; report: Payload; fetchedBytes: number }
  | { kind: 'locate'; request: number; block: string }
  | { kind: 'call'; request: number; service: number; argument: Payload }
  | { kind: 'leaving'; reason: string };

export type FromDriver =
  | ({ kind: 'welcome' } & Welcome)
  | { kind: 'run'; launch: number; slot: number; task: Payload }
  | { kind: 'kill'; launch: number }
  | ({ kind: 'reply' } & Reply)
  | { kind: 'prefetch'; payload: BlockRef }
  | { kind: 'release'; ids: number[]; blocks: string[] }
  | { kind: 'drop'; slot: number; id: number; partition: number }
  | { kind: 'dismiss'; reason: string }
  | { kind: 'alive' };

export interface ShuffleRequest {
  id: number;
  maps: number[];
  buckets: number[];
}

export type FetchRequest = { kind: 'block'; id: string; consume: boolean } | ({ kind: 'shuffle' } & ShuffleRequest);

export const sizeOf = (payload: Payload): number => ('inline' in payload ? payload.inline.length : payload.size);
