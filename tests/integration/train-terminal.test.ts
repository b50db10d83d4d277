import { temporaryFolder } from '../support/context.js';
import { SAMPLE, SHOAL } from '../support/shoal-command.js';
import { Terminal } from '../support/terminal.js';

const folder = temporaryFolder();

test('on a terminal the bar fills, and the summary comes below the validations', async () => {
  const flags = '--model mlp --epochs 2 --period 50 --slots 1 --validate-every epoch --out'.split(' ');
  const terminal = new Terminal([...SHOAL, 'train', SAMPLE, ...flags, folder]);
  expect(await terminal.ended).toBe(0);
  expect(terminal.raw).toMatch(/validation: loss[^]*█{16} epoch 2\.00\/2[^]*\nrounds /);
  // No line may end between saving the cursor and going back to it.
  const skipped = terminal.raw.split('\x1b8')[0].split('\x1b7').at(-1);
  expect(skipped).not.toContain('\n');
});
