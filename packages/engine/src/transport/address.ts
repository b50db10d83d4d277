import { lookup } from 'node:dns/promises';
import { isIPv6 } from 'node:net';
import { hostname, networkInterfaces } from 'node:os';
import { requireThat } from '../limits.js';
import { ShoalError } from '../errors.js';

/** An address in parts. Either may be left open: a port of 0 is any that is free. */
export interface Endpoint {
  host: string;
  port: number;
}

/** Reads `host`, `host:port`, `[v6]:port` or `:port`. What passes is safe to put in a command or a manifest. */
export function parseEndpoint(text: string, setting: string): Endpoint {
  const match = /^(?:\[([\da-f:.]+)\]|(\w[\w.-]*))?(?::(\d{1,5}))?$/i.exec(isIPv6(text) ? `[${text}]` : text);
  const port = Number(match?.[3] ?? 0);
  const isValid = typeof text === 'string' && text !== '' && match !== null && port < 65_536;
  requireThat(isValid, setting, 'an address such as 10.0.0.5, node1:7000 or [fd00::5]:7000', text);
  return { host: match[1] ?? match[2] ?? '', port };
}

export const formatAddress = ({ host, port }: Endpoint): string => `${isIPv6(host) ? `[${host}]` : host}:${port}`;

export const isWildcard = (host: string): boolean => host === '0.0.0.0' || host === '::';

/** Where other machines most likely reach this one: the address of its name, or else its first that is not loopback. */
export async function ownHost(): Promise<string> {
  const own = Object.values(networkInterfaces())
    .flatMap((addresses) => addresses ?? [])
    .filter(({ internal, address }) => !internal && !address.startsWith('fe80:'));
  const candidates = own.some(({ family }) => family === 'IPv4') ? own.filter(({ family }) => family === 'IPv4') : own;
  if (candidates.length === 0) {
    const message = 'This machine has no address that others could reach. Choose one with listen (--listen).';
    throw new ShoalError('UNAVAILABLE', message);
  }
  const named = candidates.length === 1 ? [] : await lookup(hostname(), { all: true }).catch(() => []);
  return (candidates.find(({ address }) => named.some((entry) => entry.address === address)) ?? candidates[0]).address;
}
