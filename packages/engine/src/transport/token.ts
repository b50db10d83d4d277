import { randomBytes } from 'node:crypto';
import { ShoalError } from '../errors.js';
import { fingerprintOf } from './certificate.js';

const JOIN_TOKEN = /^shoal1\.([\w-]{43})\.[\w-]{43}$/;

/** What every call must carry. With TLS it is a join token, which also names the driver's certificate. */
export function createToken(driverCertificate?: string): string {
  const secret = randomBytes(32).toString('base64url');
  return driverCertificate === undefined ? secret : `shoal1.${fingerprintOf(driverCertificate)}.${secret}`;
}

export const isJoinToken = (text: string): boolean => JOIN_TOKEN.test(text);

/** The fingerprint of the driver's certificate. The error never shows the text, which may be most of a real token. */
export function fingerprintIn(token: string): string {
  const match = JOIN_TOKEN.exec(token);
  if (match) return match[1];
  const message = 'The token is not a join token, or is incomplete. Copy the whole of the file that the driver wrote.';
  throw new ShoalError('INVALID_ARGUMENT', message);
}
