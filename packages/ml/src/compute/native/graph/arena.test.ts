import { expect, test } from '@jest/globals';
import fc from 'fast-check';
import { planArena } from './arena.js';
import { Block } from './graph.js';

test('blocks that are needed at the same time never overlap', () => {
  const sizes = fc.array(fc.nat(100), { minLength: 12, maxLength: 12 });
  const uses = fc.array(fc.array(fc.nat(11), { maxLength: 4 }), { maxLength: 20 });
  const property = fc.property(sizes, uses, (sizes, uses) => {
    const blocks = sizes.map((size) => new Block(size));
    const steps = uses.map((step) => step.map((i) => blocks[i]));
    const { offsets, size } = planArena(steps);
    return steps.every((_, now) => {
      const [before, after] = [steps.slice(0, now + 1).flat(), steps.slice(now).flat()];
      const live = blocks.filter((block) => before.includes(block) && after.includes(block));
      const cells = live.flatMap((block) => Array.from({ length: block.size }, (_, i) => offsets.get(block) + i));
      const inside = cells.every((cell) => cell < size) && live.every((block) => offsets.get(block) % 16 === 0);
      return inside && new Set(cells).size === cells.length;
    });
  });
  fc.assert(property, { seed: 1, numRuns: 300 });
});

test('a chain of any length needs the room of two links', () => {
  const chain = Array.from({ length: 50 }, () => new Block(160));
  expect(planArena(chain.slice(1).map((block, i) => [chain[i], block])).size).toBe(320);
});
