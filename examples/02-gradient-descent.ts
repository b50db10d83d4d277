// %% Gradient descent by hand
// Logistic regression is a loop of `map` and `reduce` over rows that stay in the executors' memory. Ours are short
// texts. A table gives each of 10,000 words a vector, and a text's features are the sum of its words' vectors.
import { Context } from 'shoal';
import { megabytes, rounded } from './support/output.js';
import { seeded } from './support/random.js';

const [TEXTS, WORDS, SIZE, ROUNDS] = [5000, 10_000, 16, 20];

type Vector = Float64Array;
interface Text {
  words: number[];
  label: number;
}

const dot = (a: Vector, b: Vector): number => a.reduce((sum, value, i) => sum + value * b[i], 0);
const add = (a: Vector, b: Vector): Vector => a.map((value, i) => value + b[i]);
const featuresOf = (words: number[], table: Vector): Vector =>
  words.map((word) => table.subarray(word * SIZE, (word + 1) * SIZE)).reduce(add);

// The labels come from weights that we then try to find again.
const random = seeded(1);
const table = Float64Array.from({ length: WORDS * SIZE }, () => random() - 0.5);
const truth = Float64Array.from({ length: SIZE }, () => random() - 0.5);
const rows = Array.from({ length: TEXTS }, (): Text => {
  const words = Array.from({ length: 4 }, () => Math.floor(WORDS * random()));
  return { words, label: Math.sign(dot(featuresOf(words, table), truth)) };
});

const sc = await Context.start();
const texts = sc.parallelize(rows).setName('texts').cache();
await texts.count();

// %% The gradient, and the loop
// `map` gives each text's gradient, `reduce` adds them up, and the driver takes a step.
function gradientAt(w: Vector, { words, label }: Text, table: Vector): Vector {
  const features = featuresOf(words, table);
  const slope = -label / (1 + Math.exp(label * dot(w, features)));
  return features.map((value) => slope * value);
}

async function descend(gradientOfAll: (w: Vector) => Promise<Vector>): Promise<Record<string, number>> {
  const before = sc.metrics.bytesSent;
  let w: Vector = new Float64Array(SIZE);
  for (let round = 0; round < ROUNDS; round++) {
    const gradient = await gradientOfAll(w);
    w = w.map((value, i) => value - (10 * gradient[i]) / TEXTS);
  }
  const cosine = dot(w, truth) / Math.sqrt(dot(w, w) * dot(truth, truth));
  return { 'cosine to the truth': rounded(cosine), 'MB sent': megabytes(sc.metrics.bytesSent - before) };
}

// %% With a closure
// The function mentions `w` and `table`, so each call of `map` copies both and sends them along. That is right for
// `w`, which is small and new in each round. It is a waste for the table.
const closure = await descend((w) => texts.map((text) => gradientAt(w, text, table)).reduce(add));

// %% With a broadcast
// A broadcast goes to each executor once and stays there, however many jobs read it.
const shared = sc.broadcast(table);
const broadcast = await descend((w) => texts.map((text) => gradientAt(w, text, shared.value)).reduce(add));

// %% The same model for fewer bytes
console.table({ closure, broadcast });
console.log(`Broadcasting saved ${(closure['MB sent'] - broadcast['MB sent']).toFixed(2)} MB`);

await sc.stop();
