// Seeded input files, with the answers that they must give.
import { closeSync, openSync, writeSync } from 'node:fs';

/** Park and Miller's generator, in (0, 1). */
function seededRandom(): () => number {
  let state = 1;
  return () => (state = (state * 48_271) % 2_147_483_647) / 2_147_483_647;
}

function writeLines(file: string, bytes: number, nextLine: () => string): void {
  const fd = openSync(file, 'w');
  for (let written = 0; written < bytes;) {
    written += writeSync(fd, `${Array.from({ length: 1000 }, nextLine).join('\n')}\n`);
  }
  closeSync(fd);
}

/**
 * Lines of twelve words from a vocabulary of 200,000, whose frequencies follow Zipf's law as a language's do. The
 * answer is the number of distinct words, and the sum of each word's length times its count.
 */
export function writeText(file: string, bytes: number): number[] {
  const random = seededRandom();
  const words = Array.from({ length: 200_000 }, (_, rank) => (rank * 1009).toString(36) + 'aeio'.slice(rank % 5));
  const seen = new Set<string>();
  const counts = new Float64Array(words.length);
  const nextWord = (): string => {
    const rank = Math.floor(words.length ** random());
    counts[rank]++;
    return words[rank];
  };
  writeLines(file, bytes, () => Array.from({ length: 12 }, nextWord).join(' '));
  let letters = 0;
  counts.forEach((count, rank) => {
    if (count > 0) seen.add(words[rank]);
    letters += count * words[rank].length;
  });
  return [seen.size, letters];
}

/**
 * Customers (`id,address`, a fifth of the bytes) and their orders (`id,amount,note`), of which a tenth have no customer.
 * The answer is the number of joined rows, and the sum of each amount plus the lengths of its note and address.
 */
export function writeTables(customers: string, orders: string, bytes: number): number[] {
  const random = seededRandom();
  const text = (least: number): string =>
    random()
      .toString(36)
      .slice(2)
      .padEnd(least + 30 * random(), ' the road');
  const lengths: number[] = [];
  writeLines(customers, 0.2 * bytes, () => {
    const address = text(50);
    return `${lengths.push(address.length) - 1},${address}`;
  });
  const answer = [0, 0];
  writeLines(orders, 0.8 * bytes, () => {
    const [id, amount, note] = [Math.floor((random() * lengths.length) / 0.9), Math.floor(random() * 1000), text(50)];
    if (id < lengths.length) {
      answer[0]++;
      answer[1] += amount + note.length + lengths[id];
    }
    return `${id},${amount},${note}`;
  });
  return answer;
}
