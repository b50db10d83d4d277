import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { globSync } from 'tinyglobby';

/** The repository's root. */
export const ROOT = fileURLToPath(new URL('../..', import.meta.url));

const FENCED = /^```(\w*)\n(.*?)^```$/gms;

/** A Markdown file: its path from the root, its text without the code blocks, and those. */
export interface Page {
  path: string;
  prose: string;
  samples: { language: string; line: number; code: string }[];
}

/** The README and every other page that is written for users. */
export const PAGES = globSync(['*.md', '{docs,examples,samples}/**/*.md'], { cwd: ROOT })
  .sort()
  .map((path): Page => {
    const text = readFileSync(join(ROOT, path), 'utf8');
    const samples = [...text.matchAll(FENCED)].map(({ 1: language, 2: code, index }) => ({
      language,
      line: text.slice(0, index).split('\n').length,
      code,
    }));
    return { path, prose: text.replace(FENCED, ''), samples };
  });
