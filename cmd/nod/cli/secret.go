package cli

import (
	"fmt"
	"io"
	"os"
	"strings"

	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"
)

const maxSecretFile = 64 << 10

// ReadSecret reads a file that holds one secret on one line. It accepts what editors and Windows
// shells write: a final newline, a byte-order mark, UTF-16. Errors never quote the content.
func ReadSecret(path string) (string, error) {
	text, err := readText(path)
	secret := strings.TrimSpace(text)
	switch {
	case err != nil:
		return "", err
	case secret == "":
		return "", fmt.Errorf("%s is empty", path)
	case strings.ContainsAny(secret, "\r\n"):
		return "", fmt.Errorf("%s has more than one line", path)
	case strings.ContainsAny(secret, "\x00\ufffd"):
		return "", fmt.Errorf("%s is not text in UTF-8 or UTF-16", path)
	}
	return secret, nil
}

// readText reads a small file in any encoding that decodeText knows.
func readText(path string) (string, error) {
	file, err := os.Open(path)
	if err != nil {
		return "", err
	}
	defer file.Close()
	data, err := io.ReadAll(io.LimitReader(file, maxSecretFile+1))
	if err != nil {
		return "", err
	}
	if len(data) > maxSecretFile {
		return "", fmt.Errorf("%s is too large to be a secret", path)
	}
	return decodeText(data), nil
}

// decodeText reads UTF-8 or UTF-16. Without a byte-order mark, a zero byte at the start gives UTF-16 away.
func decodeText(data []byte) string {
	encoding := unicode.UTF8
	switch {
	case len(data) < 2:
	case data[0] == 0:
		encoding = unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM)
	case data[1] == 0:
		encoding = unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM)
	}
	// These decoders put U+FFFD in place of what they cannot read, and do not fail.
	text, _, _ := transform.Bytes(unicode.BOMOverride(encoding.NewDecoder()), data)
	return string(text)
}
