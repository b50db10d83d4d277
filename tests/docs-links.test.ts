import { existsSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { PAGES, ROOT } from './support/manual.js';

/** The names that GitHub gives to a page's headings. */
const anchorsOf = ({ prose }) =>
  [...prose.matchAll(/^#+ (.*)$/gm)].map(([, heading]) =>
    heading
      .toLowerCase()
      .replace(/[^\p{L}\d _-]/gu, '')
      .replaceAll(' ', '-'),
  );

const links = PAGES.flatMap(({ path, prose }) =>
  [...prose.matchAll(/\]\((?!\w+:)([^)#]*)(?:#([^)]*))?\)/g)].map(([, file, anchor]) => ({
    from: path,
    to: file === '' ? path : join(dirname(path), file),
    anchor,
  })),
);

test('every relative link leads to a file, and to a heading if it names one', () => {
  const broken = links.filter(({ to, anchor }) => {
    const page = PAGES.find(({ path }) => path === to);
    return anchor === undefined ? !existsSync(join(ROOT, to)) : !(page && anchorsOf(page).includes(anchor));
  });
  expect(broken).toEqual([]);
});

test('every page can be reached from the README', () => {
  const reached = new Set(['README.md']);
  for (const page of reached) for (const { from, to } of links) if (from === page) reached.add(to);
  expect(PAGES.map(({ path }) => path).filter((path) => !reached.has(path))).toEqual([]);
});
