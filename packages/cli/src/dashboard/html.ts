// The one page, with its script and style inside it.
import { createHash } from 'node:crypto';
import { readFileSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import type { PageData, RunView } from './view.js';

const ICON = encodeURIComponent(
  `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 24 24"><path fill="#0e8fa3" d="M23 12c-4-8-11-8-16-2L1 6v12l6-4c5 6 12 6 16-2z"/></svg>`,
);

const asset = (name: string): string => readFileSync(new URL(`page/${name}`, import.meta.url), 'utf8');
const hashOf = (text: string): string => `'sha256-${createHash('sha256').update(text).digest('base64')}'`;

/** The page. Users' text is only in its data, and its policy lets no other script run and nothing load. */
export function pageOf(data: PageData): string {
  const [script, style] = [asset('main.js'), asset('main.css')];
  const policy =
    `default-src 'none'; script-src ${hashOf(script)}; style-src ${hashOf(style)}; img-src data:; ` +
    `connect-src ${data ? "'none'" : "'self'"}; base-uri 'none'; form-action 'none'`;
  return `<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta name="referrer" content="no-referrer">
<meta http-equiv="Content-Security-Policy" content="${policy}">
<title>Shoal</title>
<link rel="icon" href="data:image/svg+xml,${ICON}">
<style>${style}</style>
</head>
<body>
<noscript>This page is drawn by JavaScript.</noscript>
<div id="page"></div>
<script id="data" type="application/json">${JSON.stringify(data).replaceAll('<', '\\u003c')}</script>
<script>${script}</script>
</body>
</html>
`;
}

/** Writes a page that needs no server. */
export function writeReport(path: string, runs: RunView[]): void {
  const temporary = `${path}.${process.pid}.tmp`;
  writeFileSync(temporary, pageOf(runs));
  try {
    renameSync(temporary, path);
  } finally {
    rmSync(temporary, { force: true });
  }
}
