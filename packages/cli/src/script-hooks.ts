// Module hooks for users' scripts, which need no project around them. They run on Node's loader thread.
import { createRequire, type LoadHook, type ResolveHook } from 'node:module';

const OWN_PACKAGE = /^shoal(\/|$)/;
const USER_TYPESCRIPT = /^(file:(?!.*\/node_modules\/)[^?]*\.ts)((\?|%3F)tsx-commonjs.*)?$/;

/** Gives `shoal` as the copy that is running, and treats TypeScript as ES modules, so that top-level `await` works. */
export const resolve: ResolveHook = async (specifier, context, next) => {
  const parentURL = OWN_PACKAGE.test(specifier) ? import.meta.url : context.parentURL;
  const resolved = await next(specifier, { ...context, parentURL });
  // In a CommonJS project tsx marks an imported file with a query, which would have it loaded as CommonJS.
  const url = USER_TYPESCRIPT.exec(resolved.url)?.[1];
  return url ? { ...resolved, url, format: 'module' } : resolved;
};

/** The Ctrl-C that ends a busy loop in the shell also ends the process in which tsx has esbuild strip types. */
export const load: LoadHook = async (url, context, next) => {
  try {
    return await next(url, context);
  } catch (error) {
    if (!/The service (is no longer running|was stopped)/.test(String(error))) throw error;
    const fromTsx = createRequire(createRequire(import.meta.url).resolve('tsx'));
    await (fromTsx('esbuild') as typeof import('esbuild')).stop();
    return next(url, context);
  }
};
