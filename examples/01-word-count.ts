// %% Word count and a join
// A Context starts the executors: here one process, with a thread for each core. Give a file, folder or glob as an
// argument to count something other than Shoal's own manual.
import { join } from 'node:path';
import { Context } from 'shoal';

const sc = await Context.start();
const lines = sc.textFile(process.argv[2] ?? join(import.meta.dirname, '../docs/*.md'));

// %% Transformations are lazy
// Nothing has been read yet. A dataset is a recipe, and printing one shows its steps, the latest first.
const counts = lines
  .flatMap((line) => line.toLowerCase().match(/\p{L}+/gu) ?? [])
  .map((word) => [word, 1])
  .reduceByKey((a, b) => a + b)
  .setName('word counts')
  .cache();

console.log(counts);

// %% Actions run jobs
// The first action reads the files and shuffles the pairs, so that all of a word's counts meet. `cache` keeps the
// result in the executors' memory for the actions that follow.
console.log(`${await counts.values().sum()} words, ${await counts.count()} of them different`);
await counts.sortBy(([, count]) => count, false).show(5);

// %% A join
// Joining two datasets of pairs gives [key, [left, right]] for each key that both have. `topics` is an ordinary
// array, and `parallelize` makes a dataset of it.
const topics = Object.entries({
  data: ['row', 'rows', 'dataset', 'partition', 'file'],
  machines: ['executor', 'executors', 'driver', 'slot', 'task'],
  learning: ['model', 'weights', 'loss', 'round', 'worker'],
}).flatMap(([topic, words]) => words.map((word): [string, string] => [word, topic]));

await counts
  .join(sc.parallelize(topics))
  .map(([, [count, topic]]) => [topic, count])
  .reduceByKey((a, b) => a + b)
  .map(([topic, mentions]) => ({ topic, mentions }))
  .sortBy(({ mentions }) => mentions, false)
  .show();

await sc.stop();
