package cli

import (
	"os"

	"golang.org/x/sys/windows"
)

// enableEscapes makes a console act on the line editor's escape sequences, which it would otherwise print.
func enableEscapes(screen *os.File) (restore func()) {
	return changeMode(screen, windows.ENABLE_VIRTUAL_TERMINAL_PROCESSING, 0)
}

// holdKeyboard turns echo and line input off between questions too. A read keeps the mode in which it
// began, and the pump is always reading, so raw mode alone would come too late to hide a secret.
func holdKeyboard(keys *os.File) (restore func()) {
	return changeMode(keys, 0, windows.ENABLE_ECHO_INPUT|windows.ENABLE_LINE_INPUT)
}

// changeMode leaves alone what is not a console.
func changeMode(f *os.File, on, off uint32) (restore func()) {
	handle := windows.Handle(f.Fd())
	var mode uint32
	if windows.GetConsoleMode(handle, &mode) != nil || windows.SetConsoleMode(handle, (mode|on)&^off) != nil {
		return func() {}
	}
	return func() { _ = windows.SetConsoleMode(handle, mode) }
}
