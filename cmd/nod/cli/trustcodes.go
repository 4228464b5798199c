package cli

import (
	"context"
	"errors"
	"fmt"
	"strings"

	"github.com/nod/nod/api/client"
)

const trustCodesPerAccount = 6

type trustCodesCommand struct {
	deviceFlags
	Yes bool `short:"y" help:"Do not ask for confirmation."`
}

// Help is the command's long description.
func (*trustCodesCommand) Help() string {
	return "Prints six new codes, which restore this device's master key. The old ones stop working. " +
		"Unless you were verified in the last few minutes, it asks for one of the old ones."
}

// Run replaces the trust codes.
func (t *trustCodesCommand) Run(ctx context.Context) error {
	return t.run(func(c *console, d *device) error {
		session, err := d.session()
		if err != nil {
			return err
		}
		if len(d.key) == 0 {
			return fmt.Errorf("%w; run this on a device that has it", client.ErrNoMasterKey)
		}
		security, err := session.Security(ctx)
		if err != nil {
			return err
		}
		if left := security.TrustCodesRemaining; left > 0 && !t.Yes {
			c.say("Trust codes left: %d. They will stop working, and the new ones will restore the master key %s.", left, d.keyCheck())
			answer, err := c.ask(ctx, "Replace them? [y]es, [n]o:")
			if err != nil {
				return fmt.Errorf("nothing was replaced: %w; --yes skips the question", err)
			}
			if !strings.EqualFold(answer, "y") && !strings.EqualFold(answer, "yes") {
				return errors.New("nothing was replaced")
			}
		}
		return replaceTrustCodes(ctx, c, d, session)
	})
}

func replaceTrustCodes(ctx context.Context, c *console, d *device, session *client.Session) error {
	codes := newTrustCodes()
	err := session.ReplaceTrustCodes(ctx, d.key, codes)
	if client.ErrorCode(err) == client.CodeStepUpRequired {
		if err := stepUp(ctx, c, d, session); err != nil {
			return err
		}
		err = session.ReplaceTrustCodes(ctx, d.key, codes)
	}
	if refused(err) {
		return err
	}
	if err != nil {
		c.say("The codes may or may not have been replaced. Keep the old ones and these until this command succeeds.")
	} else {
		c.say("Replaced. These are now the account's only trust codes.")
	}
	showTrustCodes(c, codes)
	return err
}

func newTrustCodes() []string {
	codes := make([]string, trustCodesPerAccount)
	for i := range codes {
		codes[i] = client.NewTrustCode()
	}
	return codes
}

func showTrustCodes(c *console, codes []string) {
	c.say("\nWrite down these trust codes. They are not shown again. Each signs you in and\nrestores the master key once, should you lose your devices.\n")
	for _, code := range codes {
		c.say("  %s", code)
	}
}
