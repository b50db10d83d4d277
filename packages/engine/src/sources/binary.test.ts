import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { binarySource } from './binary.js';
import { rowsOf, scratchFiles } from './testing/files.js';

const write = scratchFiles();

test('gives whole files with their paths, up to a limit', async () => {
  const paths = [write('', 'a'), write(Uint8Array.of(0, 255), 'b'), write(gzipSync(new Uint8Array(200_000)), 'c.gz')];
  const read = (options) => rowsOf(binarySource(join(write.root, '*'), { parallelism: 2, ...options }));
  const files = await read({ partitions: 2 });
  expect(files.map(([path, bytes]) => [path, bytes.length])).toEqual([
    [paths[0], 0],
    [paths[1], 2],
    [paths[2], 200_000],
  ]);
  expect([...files[1][1]]).toEqual([0, 255]);
  await expect(read({ maxRecordBytes: 1000 })).rejects.toThrow(/c.gz is larger than maxRecordBytes \(1000\)/);
});
