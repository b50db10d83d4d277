/** Lines whose cells stand in columns, padded on the given side. */
export function aligned(rows: readonly (readonly string[])[], pad: 'padStart' | 'padEnd'): string {
  const widths = rows[0].map((_, column) => rows.reduce((most, row) => Math.max(most, row[column].length), 0));
  const padded = (cell: string, column: number): string => cell[column === 0 ? 'padEnd' : pad](widths[column]);
  return rows.map((row) => row.map(padded).join('  ').trimEnd()).join('\n');
}
