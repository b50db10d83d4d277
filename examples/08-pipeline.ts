// %% A whole pipeline
// From a messy CSV file to predictions in Parquet, in one program. The rows stay on the executors all the way.
import { Context } from 'shoal';
import { linearModel, train } from 'shoal/ml';
import { writeHouseFiles } from './support/house-files.js';
import { outputPath, rounded } from './support/output.js';

interface Listing {
  id: number;
  district: string;
  area: number | null;
  rooms: number;
  /** In thousands. A house that is still for sale has none. */
  price: number | null;
}

const files = writeHouseFiles();
const sc = await Context.start();

// %% Read
// The file has a title above the table, semicolons, decimal commas and a Windows encoding. The reader works that out,
// and says what it decided.
const listings = sc.csv<Listing>(files.listings);
for (const note of (await listings.schema()).notes) console.log(note);
await listings.show(7);

// %% Clean
// Some rows are there twice, some areas are missing or a hundred times too large, and some districts are in capitals.
// An accumulator counts what is dropped without a pass of its own.
const keyOf = (district: string): string => district.trim().toLowerCase();
const dropped = sc.accumulator(0);
const clean = listings.distinct().filter((row): row is Listing & { area: number } => {
  const isPlausible = row.area !== null && row.area < 1000;
  if (!isPlausible) dropped.add(1);
  return isPlausible;
});

// %% Join
// A second file says how far each district is from the centre.
const districts = sc.csv<{ name: string; distance: number }>(files.districts).keyBy(({ name }) => keyOf(name));
const houses = clean
  .keyBy(({ district }) => keyOf(district))
  .join(districts)
  .map(([, [house, { name, distance }]]) => ({
    ...house,
    district: name,
    features: [house.area, house.rooms, distance],
  }))
  .setName('houses')
  .cache();
const [read, kept] = [await listings.count(), await houses.count()];
console.log(`${read} rows read, ${kept} kept, ${dropped.value} dropped for their area`);

// %% Train
// Least squares on the houses that were sold, with a fifth of them held back to score it.
const sold = houses.flatMap(({ id, features, price }) => (price === null ? [] : [{ id, features, label: price }]));
const [training, heldBack] = [sold.filter(({ id }) => id % 5 !== 4), sold.filter(({ id }) => id % 5 === 4)];
const { model } = await train(training, { model: linearModel({ loss: 'squared', lambda: 0 }) });

const [area, room, kilometre] = Array.from(model.weights, (weight) => weight.toFixed(2));
console.log(`A square metre adds ${area}, a room ${room} and a kilometre ${kilometre}`);
console.log(`RMSE on the houses held back: ${rounded((await model.evaluate(heldBack)).rmse)}`);

// %% Predict, and write Parquet
// Each partition becomes one file of the folder, which Spark, pandas and DuckDB can open too.
const folder = outputPath('estimates.parquet');
const forSale = houses.filter(({ price }) => price === null);
await model
  .predict(forSale, ({ label }, { id, district, area, rooms }) => ({
    id,
    district,
    area,
    rooms,
    estimate: Math.round(label as number),
  }))
  .sortBy(({ id }) => id)
  .saveAsParquet(folder, { overwrite: true });

console.log(`The estimates are in ${folder}`);
await sc.parquet(folder).show(5);

await sc.stop();
