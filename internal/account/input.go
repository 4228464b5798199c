package account

import (
	"crypto/ecdh"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/x509"
	"encoding/base64"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/nod/nod/internal/fault"
)

// Bounds on what callers send.
const (
	MaxName        = 64
	MaxFingerprint = 128
	MaxCiphertext  = 8 << 10
	maxUserAgent   = 256
	maxKeyText     = 256
	ivBytes        = 12
	proofBytes     = 32
)

// ParseHandle reads a handle as people type it and returns its one stored form.
func ParseHandle(field, typed string) (string, error) {
	handle := []byte(strings.TrimPrefix(strings.TrimSpace(typed), "@"))
	valid := len(handle) >= 3 && len(handle) <= 32
	for i, c := range handle {
		// Only ASCII is folded: Unicode folds the Kelvin sign to a "k".
		if 'A' <= c && c <= 'Z' {
			handle[i] = c + 'a' - 'A'
		} else if (c < 'a' || c > 'z') && (c < '0' || c > '9') && c != '_' && c != '.' && c != '-' {
			valid = false
		}
	}
	if len(handle) == 0 {
		return "", fault.Invalid("%s is required", field)
	}
	if !valid {
		return "", fault.Invalid("%s must be 3 to 32 of the characters a-z, 0-9, _, . and -", field)
	}
	return string(handle), nil
}

// ParseName trims a name that people will read, which may be empty.
func ParseName(field, typed string) (string, error) {
	name := strings.TrimSpace(typed)
	switch {
	case !utf8.ValidString(name) || strings.ContainsFunc(name, disruptive):
		return "", fault.Invalid("%s must not contain control or direction-override characters", field)
	case utf8.RuneCountInString(name) > MaxName:
		return "", fault.Invalid("%s must be at most %d characters", field, MaxName)
	}
	return name, nil
}

// disruptive reports whether r could change how the text around it is shown.
func disruptive(r rune) bool {
	return unicode.IsControl(r) || '\u2028' <= r && r <= '\u202e' || '\u2066' <= r && r <= '\u2069'
}

// CleanUserAgent makes a User-Agent header fit to keep. The caller did not
// choose it, so it is never refused.
func CleanUserAgent(header string) string {
	return strings.Map(func(r rune) rune {
		if disruptive(r) {
			return -1
		}
		return r
	}, strings.ToValidUTF8(header[:min(len(header), maxUserAgent)], ""))
}

// CheckPublicKey accepts a P-256 point, raw or SPKI, in any form of base64.
func CheckPublicKey(field, text string) error {
	if len(text) <= maxKeyText {
		if der, ok := decodeBase64(text); ok && isP256(der) {
			return nil
		}
	}
	return fault.Invalid("%s must be a P-256 public key, raw (65 bytes) or SPKI, in base64", field)
}

func isP256(encoded []byte) bool {
	if _, err := ecdh.P256().NewPublicKey(encoded); err == nil {
		return true
	}
	parsed, err := x509.ParsePKIXPublicKey(encoded)
	key, ok := parsed.(*ecdsa.PublicKey)
	return err == nil && ok && key.Curve == elliptic.P256()
}

// CheckCiphertext accepts a wrapped key, which Nod relays and cannot read.
func CheckCiphertext(field, text string) error {
	if len(text) > MaxCiphertext {
		return fault.Invalid("%s must be at most %d bytes", field, MaxCiphertext)
	}
	if strings.ContainsFunc(text, func(r rune) bool { return r > '~' || r < ' ' && r != '\r' && r != '\n' }) {
		return fault.Invalid("%s must be printable ASCII, such as base64", field)
	}
	return nil
}

// HashProof checks a trust code's proof and returns the form that is stored.
func HashProof(field, text string) (string, error) {
	proof, ok := decodeBase64(text)
	if !ok || len(proof) != proofBytes {
		return "", fault.Invalid("%s must be %d bytes in base64url", field, proofBytes)
	}
	return Hash(string(proof)), nil
}

var toStandardAlphabet = strings.NewReplacer("-", "+", "_", "/")

func decodeBase64(text string) ([]byte, bool) {
	bare := strings.TrimRight(strings.TrimSpace(text), "=")
	decoded, err := base64.RawStdEncoding.DecodeString(toStandardAlphabet.Replace(bare))
	return decoded, err == nil
}
