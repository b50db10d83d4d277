// Self-signed certificates for one run. Node makes the keys and the signature but has no writer for the X.509 around
// them, and the libraries that do would install a global Reflect polyfill in the user's program.
import { createHash, generateKeyPairSync, randomBytes, sign, X509Certificate } from 'node:crypto';

/** A certificate and its private key, in PEM. */
export interface Identity {
  certificate: string;
  key: string;
}

/** The name in every certificate. Peers are told apart by the certificate itself, never by a host name. */
export const CERTIFICATE_NAME = 'shoal';

const TAG = { integer: 2, bits: 3, oid: 6, text: 12, utcTime: 23, time: 24, sequence: 48, set: 49 } as const;
const ECDSA_WITH_SHA256 = Buffer.from('2a8648ce3d040302', 'hex');
const COMMON_NAME = Buffer.from('550403', 'hex');

/** One DER element, of less than 64 KB. */
function der(tag: keyof typeof TAG, ...parts: (Buffer | string)[]): Buffer {
  const body = Buffer.concat(parts.map((part) => Buffer.from(part)));
  const size = body.length;
  const length = size < 128 ? [size] : size < 256 ? [0x81, size] : [0x82, size >> 8, size & 255];
  return Buffer.concat([Buffer.from([TAG[tag], ...length]), body]);
}

/** A new P-256 key with its certificate (RFC 5280, section 4.1). */
export function createIdentity(): Identity {
  const { publicKey, privateKey } = generateKeyPairSync('ec', { namedCurve: 'P-256' });
  const algorithm = der('sequence', der('oid', ECDSA_WITH_SHA256));
  const name = der('sequence', der('set', der('sequence', der('oid', COMMON_NAME), der('text', CERTIFICATE_NAME))));
  // The key ends with the run, so the dates protect nothing. These hold however wrong a host's clock is.
  const validity = der('sequence', der('utcTime', '700101000000Z'), der('time', '99991231235959Z'));
  const serial = der('integer', Buffer.from([1]), randomBytes(15));
  const key = publicKey.export({ type: 'spki', format: 'der' });
  const signed = der('sequence', serial, algorithm, name, validity, name, key);
  const signature = der('bits', Buffer.from([0]), sign('sha256', signed, privateKey));
  return {
    certificate: new X509Certificate(der('sequence', signed, algorithm, signature)).toString(),
    key: privateKey.export({ type: 'pkcs8', format: 'pem' }) as string,
  };
}

/** The SHA-256 of a certificate, given in PEM or DER. */
export function fingerprintOf(certificate: string | Buffer): string {
  return createHash('sha256').update(new X509Certificate(certificate).raw).digest('base64url');
}
