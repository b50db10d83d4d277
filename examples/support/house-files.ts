import { writeFileSync } from 'node:fs';
import { outputPath } from './output.js';
import { seeded } from './random.js';

const DISTRICTS = { Altstadt: 0.5, Südhafen: 3, 'Am Park': 5.5, Mühlfeld: 8, Waldrand: 12 };

/**
 * Makes up two CSV files. The listings are as a German spreadsheet would save them, with a tired typist's mistakes.
 * In thousands, a price is 60 + 2.5 a square metre + 10 a room − 6 a kilometre from the centre, give or take 10.
 */
export function writeHouseFiles(): { listings: string; districts: string } {
  const random = seeded(8);
  const lines = ['Listings as of 1 March', '', 'id;district;area;rooms;price'];
  for (let id = 1; id <= 3000; id++) {
    const [name, distance] = Object.entries(DISTRICTS)[Math.floor(5 * random())];
    const [area, rooms] = [Math.round(400 + 1200 * random()) / 10, 1 + Math.floor(5 * random())];
    const price = 60 + 2.5 * area + 10 * rooms - 6 * distance + 20 * (random() - 0.5);
    const district = id % 7 === 0 ? ` ${name.toUpperCase()} ` : name;
    const areaCell = id % 50 === 1 ? 'N/A' : id % 100 === 2 ? 100 * area : area;
    const cells = [
      id,
      district,
      typeof areaCell === 'number' ? areaCell.toFixed(1) : areaCell,
      rooms,
      id % 10 === 0 ? '' : price.toFixed(1),
    ];
    const line = cells.join(';').replaceAll('.', ',');
    lines.push(...(id % 25 === 3 ? [line, line] : [line]));
  }
  const paths = { listings: outputPath('listings.csv'), districts: outputPath('districts.csv') };
  writeFileSync(paths.listings, `${lines.join('\r\n')}\r\n`, 'latin1');
  writeFileSync(paths.districts, `name,distance\n${Object.entries(DISTRICTS).join('\n')}\n`);
  return paths;
}
