//go:build !windows

package cli

import "os"

// enableEscapes has nothing to do where every terminal acts on escape sequences.
func enableEscapes(*os.File) (restore func()) { return func() {} }

// holdKeyboard has nothing to do where a change of mode also applies to a read that is waiting.
func holdKeyboard(*os.File) (restore func()) { return func() {} }
