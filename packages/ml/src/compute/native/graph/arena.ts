import { alignedFloats } from '../addon/addon.js';
import type { Block } from './graph.js';

/** Blocks start on a cache line. */
export const aligned = (size: number): number => Math.ceil(size / 16) * 16;

/** Even an empty block has a place of its own. */
const roomFor = ({ size }: Block): number => aligned(Math.max(1, size));

/**
 * Gives each block an offset, so that blocks which are needed at the same time do not overlap. `steps` lists the blocks
 * that each instruction touches. Reusing the lowest free space keeps a step's memory small enough to stay in cache.
 */
export function planArena(steps: readonly (readonly Block[])[]): { offsets: Map<Block, number>; size: number } {
  const lastUse = new Map<Block, number>();
  steps.forEach((blocks, step) => blocks.forEach((block) => lastUse.set(block, step)));

  const offsets = new Map<Block, number>();
  const gaps = [{ start: 0, end: Infinity }];
  let size = 0;
  steps.forEach((blocks, step) => {
    for (const block of blocks) {
      if (offsets.has(block)) continue;
      const gap = gaps.find(({ start, end }) => end - start >= roomFor(block))!;
      offsets.set(block, gap.start);
      gap.start += roomFor(block);
      size = Math.max(size, gap.start);
      if (gap.start === gap.end) gaps.splice(gaps.indexOf(gap), 1);
    }
    for (const block of new Set(blocks)) {
      if (lastUse.get(block) !== step) continue;
      const freed = { start: offsets.get(block)!, end: offsets.get(block)! + roomFor(block) };
      let at = gaps.findIndex(({ start }) => start >= freed.end);
      if (gaps[at].start === freed.end) freed.end = gaps.splice(at, 1)[0].end;
      if (gaps[at - 1]?.end === freed.start) freed.start = gaps.splice(--at, 1)[0].start;
      gaps.splice(at, 0, freed);
    }
  });
  return { offsets, size };
}

/** No program keeps anything here between runs, so all those of a thread share it. */
let arena: Float32Array | undefined;

/** This thread's working memory, of at least the given size. */
export function arenaOf(size: number): Float32Array {
  if (!arena || arena.length < size) arena = alignedFloats(size);
  return arena;
}

/** Frees the working memory. The next program that runs allocates what it needs. */
export function releaseArena(): void {
  arena = undefined;
}
