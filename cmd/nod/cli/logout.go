package cli

import (
	"context"
	"fmt"
)

type logoutCommand struct {
	deviceFlags
	Forget bool `help:"Also delete the master key and all else that the profile remembers."`
}

// Run ends the session. The token stays on disk until the server has confirmed that it is dead.
func (l *logoutCommand) Run(ctx context.Context) error {
	return l.run(func(c *console, d *device) error {
		if d.token == "" {
			c.say("Not signed in.")
		} else {
			if err := d.server.Session(d.token).SignOut(ctx); err != nil {
				return fmt.Errorf("still signed in: %w", err)
			}
			if err := d.remove(tokenFile); err != nil {
				return err
			}
			c.say("Signed out.")
		}
		if l.Forget {
			if err := d.remove(keyFile, cursorFile, settingsFile); err != nil {
				return err
			}
		}
		switch {
		case len(d.key) == 0:
		case l.Forget:
			c.say("The master key %s is deleted from this device.", d.keyCheck())
		default:
			c.say("The master key stays on this device; %s deletes it.", d.command("logout --forget"))
		}
		return nil
	})
}
