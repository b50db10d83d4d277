import { closeSync, openSync, writeFileSync } from 'node:fs';

/** A row of the file. */
export interface Order {
  id: number;
  day: string;
  city: string;
  note: string;
  quantity: number;
  price: number;
  discount: number | null;
  latitude: number;
  longitude: number;
  paid: boolean;
}

/** A sum for each column, so that every cell must be parsed. Text counts by its length. */
export type Totals = number[];

/** The totals of no rows. The first is the count. */
export const noTotals = (): Totals => Array.from({ length: 11 }, () => 0);

/** Adds a row to the totals, and returns them. */
export function addOrder(totals: Totals, order: Order): Totals {
  totals[0]++;
  totals[1] += order.id;
  totals[2] += order.day.length;
  totals[3] += order.city.length;
  totals[4] += order.note.length;
  totals[5] += order.quantity;
  totals[6] += order.price;
  totals[7] += order.discount ?? 0;
  totals[8] += order.latitude;
  totals[9] += order.longitude;
  totals[10] += Number(order.paid);
  return totals;
}

const CITIES = ['Lisbon', 'São Paulo', 'Nairobi', 'Zürich', 'Osaka', 'Buenos Aires', 'Oslo', 'Kraków'];
const NOTES = ['none given', 'leave at the door', 'fragile, this side up', 'gift, no invoice', 'call "Sam" first'];
const BLOCK_BYTES = 10e6;

/** Writes `megabytes` of orders, as copies of one seeded block of 10 MB, and gives their true totals. */
export function writeOrders(path: string, megabytes: number): Totals {
  let state = 1;
  const below = (limit: number): number => (state = (state * 48271) % 2147483647) % limit;
  const totals = noTotals();
  const lines: string[] = [];
  for (let bytes = 0; bytes < BLOCK_BYTES; bytes += Buffer.byteLength(lines[lines.length - 1])) {
    const order: Order = {
      id: 1e8 + below(9e8),
      day: `W${1 + below(52)}-${1 + below(7)}`,
      city: CITIES[below(CITIES.length)],
      note: NOTES[below(NOTES.length)],
      quantity: below(500),
      price: below(1e6) / 100,
      discount: below(5) === 0 ? null : below(50) / 100,
      latitude: (below(150e6) - 60e6) / 1e6,
      longitude: (below(300e6) - 120e6) / 1e6,
      paid: below(2) === 0,
    };
    addOrder(totals, order);
    const note = /[",]/.test(order.note) ? `"${order.note.replaceAll('"', '""')}"` : order.note;
    lines.push(`${Object.values({ ...order, note }).join()}\n`);
  }
  const block = Buffer.from(lines.join(''));
  const copies = Math.ceil((megabytes * 1e6) / BLOCK_BYTES);
  const descriptor = openSync(path, 'w');
  writeFileSync(descriptor, 'id,day,city,note,quantity,price,discount,latitude,longitude,paid\n');
  for (let copy = 0; copy < copies; copy++) writeFileSync(descriptor, block);
  closeSync(descriptor);
  return totals.map((total) => total * copies);
}
