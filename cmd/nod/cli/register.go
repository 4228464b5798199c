package cli

import (
	"context"

	"github.com/nod/nod/api/client"
)

type registerCommand struct {
	Handle string `arg:"" help:"The account's name: 3 to 32 letters, digits, dots, dashes and underscores."`
	deviceFlags
	nameFlag
	DisplayName string `placeholder:"NAME" help:"The person's name."`
	NumberMatch bool   `default:"true" negatable:"" help:"Make approvers enter a number that only the new device shows. Default: on."`
}

// Help is the command's long description.
func (*registerCommand) Help() string {
	return "Makes a master key and prints six trust codes. The server sees neither."
}

// Run registers the account.
func (r *registerCommand) Run(ctx context.Context) error {
	return r.run(func(c *console, d *device) error {
		info, err := d.prepare(ctx, r.Handle, r.DeviceName)
		if err != nil {
			return err
		}
		// Asked apart, so that a failure here is known to have created nothing.
		challenge, err := d.server.StartRegistration(ctx, r.Handle)
		if err != nil {
			return err
		}
		codes := newTrustCodes()
		login, err := d.server.Register(ctx, client.Registration{
			Handle: r.Handle, DisplayName: r.DisplayName, Device: info, NumberMatch: r.NumberMatch,
			TrustCodes: codes, MasterKey: client.NewMasterKey(), ChallengeID: challenge.ID,
		})
		if refused(err) {
			return err
		}
		if err != nil {
			c.say("The account may or may not have been created. If it was, sign in with %s.", d.command("recover "+r.Handle))
		} else {
			err = d.keep(c, login)
		}
		// Whatever else failed, these codes may be the only way into the account.
		showTrustCodes(c, codes)
		if err == nil {
			c.say("\nNext, run %s to answer requests from new devices.", d.command("watch"))
		}
		return err
	})
}
