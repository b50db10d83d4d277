import type { BlockRef } from './messages.js';
import type { Peers } from './peers.js';

/** From this size on, a block is worth a connection of its own. */
const MIN_PLAIN_BYTES = 64 << 10;

export interface PullOptions {
  consume: boolean;
  silenceMs: number;
  into?: Uint8Array;
  /** Called with the number of bytes that have come so far. */
  onProgress?: (filled: number) => void;
}

/** Fetches a whole block into memory. */
export async function pullBlock(
  peers: Peers,
  address: string,
  ref: BlockRef,
  options: PullOptions,
): Promise<Uint8Array> {
  const { consume, silenceMs, into = Buffer.allocUnsafeSlow(ref.size), onProgress } = options;
  const request = { kind: 'block', id: ref.block, consume } as const;
  const plain = ref.size >= MIN_PLAIN_BYTES && peers.fetchPlainly(address, request, { into, silenceMs, onProgress });
  if (plain) return plain.then(() => into);
  // Buffer's fill copies with memcpy, where `set` into shared memory may go byte by byte.
  const target = Buffer.from(into.buffer, into.byteOffset, into.length);
  let filled = 0;
  const append = (chunk: Uint8Array): void => {
    if (chunk.length > 0) target.fill(chunk, filled, (filled += chunk.length));
    onProgress?.(filled);
  };
  await peers.fetch(address, request, append, silenceMs);
  if (filled !== ref.size) throw new Error(`${address} sent ${filled} of the ${ref.size} bytes of a block`);
  return into;
}
