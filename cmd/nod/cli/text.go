package cli

import (
	"bytes"
	"encoding/json"
	"fmt"
	"reflect"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf16"
)

// harmless reports whether a terminal just draws r. The two joiners belong to emoji and to several scripts.
func harmless(r rune) bool {
	return unicode.IsGraphic(r) || r == '\u200c' || r == '\u200d'
}

// plain spells out whatever a terminal would act on: escape sequences, line breaks, direction overrides.
func plain(text string) string {
	var out strings.Builder
	for _, r := range text {
		if harmless(r) {
			out.WriteRune(r)
		} else {
			out.WriteString(strings.Trim(strconv.QuoteRuneToASCII(r), "'"))
		}
	}
	return out.String()
}

// sprintf is fmt.Sprintf with every string argument made plain, so that only the format can steer the terminal.
func sprintf(format string, args ...any) string {
	for i, arg := range args {
		if value := reflect.ValueOf(arg); value.Kind() == reflect.String {
			args[i] = plain(value.String())
		}
	}
	return fmt.Sprintf(format, args...)
}

// plainJSON indents a JSON value, and escapes in it what plain would, without changing its meaning.
func plainJSON(value []byte) (string, error) {
	var indented bytes.Buffer
	if err := json.Indent(&indented, value, "", "  "); err != nil {
		return "", err
	}
	var out strings.Builder
	for _, r := range strings.TrimSpace(indented.String()) {
		if harmless(r) || r == '\n' {
			out.WriteRune(r)
			continue
		}
		for _, unit := range utf16.AppendRune(nil, r) {
			fmt.Fprintf(&out, `\u%04x`, unit)
		}
	}
	return out.String() + "\n", nil
}

// joined puts commas between the parts that are not empty.
func joined(parts ...string) string {
	var kept []string
	for _, part := range parts {
		if part != "" {
			kept = append(kept, part)
		}
	}
	return strings.Join(kept, ", ")
}

func onOff(on bool) string {
	if on {
		return "on"
	}
	return "off"
}
