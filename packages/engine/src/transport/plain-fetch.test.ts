import { afterAll, expect, test } from '@jest/globals';
import { Peers } from '../../dist/transport/peers.js';
import { pullBlock } from '../../dist/transport/pull-block.js';
import { listen } from '../../dist/transport/server.js';

const block = Buffer.alloc(5 << 20, 'some bytes!');
const asked: string[] = [];
const server = await listen('right', {
  async *fetch(request) {
    const id = String(request.id);
    asked.push(id);
    if (id === 'freed') throw new Error('it has been freed');
    yield block;
    if (id === 'stuck') await new Promise(() => {});
  },
});
afterAll(() => server.close());

const pull = (token: string, id: string, size = block.length, silenceMs = 30_000) =>
  pullBlock(new Peers(token), server.address, { block: id, size }, { consume: false, silenceMs });

test('a large block arrives whole', async () => {
  expect(block.equals(await pull('right', 'whole'))).toBe(true);
});

test('without the token nothing is looked up or sent', async () => {
  await expect(pull('wrong', 'secret')).rejects.toThrow(/sent 0 of|ECONNRESET/);
  expect(asked).not.toContain('secret');
});

test('a block that is missing, short, long or stuck is an error', async () => {
  await expect(pull('right', 'freed')).rejects.toThrow(/sent 0 of/);
  await expect(pull('right', 'short', block.length + 1)).rejects.toThrow(`sent ${block.length} of`);
  await expect(pull('right', 'long', block.length - 1)).rejects.toThrow(`of the ${block.length - 1} bytes`);
  await expect(pull('right', 'stuck', block.length + 1, 100)).rejects.toThrow(/nothing for 100 ms/);
});
