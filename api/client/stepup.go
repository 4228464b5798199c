package client

import (
	"context"
	"encoding/json"
	"net/http"
	"slices"
)

// StepUpMethods says how a session can step up.
type StepUpMethods struct {
	// Passkey is for [Session.StepUpWithPasskey], and nil when the account has no passkey.
	Passkey *Challenge
	// TrustCode says that the account has a code for [Session.StepUpWithTrustCode].
	TrustCode bool
	// Host says that the host application can vouch for the person, with [Admin.StepUp].
	Host bool
}

// CheckStepUpOptions are the options of [Session.CheckStepUp].
type CheckStepUpOptions struct {
	// Operation is the host application's name for what the session wants to do.
	Operation string
}

// CheckStepUp returns nil if the session may do a sensitive operation of the host application now.
func (s *Session) CheckStepUp(ctx context.Context, options CheckStepUpOptions) error {
	return s.c.call(ctx, http.MethodPost, "/api/step-up/check", object{"operation": options.Operation})
}

// StepUpMethods says how this session can step up.
func (s *Session) StepUpMethods(ctx context.Context) (*StepUpMethods, error) {
	reply, err := fetch[struct {
		Methods []string
		Options json.RawMessage
	}](ctx, s.c, http.MethodPost, "/api/step-up/start", nil, "methods")
	if err != nil {
		return nil, err
	}
	methods := &StepUpMethods{TrustCode: slices.Contains(reply.Methods, "trust_code"), Host: slices.Contains(reply.Methods, "host")}
	if slices.Contains(reply.Methods, "passkey") {
		methods.Passkey = &Challenge{Options: reply.Options}
	}
	return methods, nil
}

// StepUpWithPasskey verifies the person by the authenticator's answer to [Session.StepUpMethods].
func (s *Session) StepUpWithPasskey(ctx context.Context, credential json.RawMessage) error {
	return s.c.call(ctx, http.MethodPost, "/api/step-up/finish", object{"credential": credential})
}

// StepUpWithTrustCode verifies the person by a trust code, which is not used up.
func (s *Session) StepUpWithTrustCode(ctx context.Context, code string) error {
	derived, err := readTrustCode(code)
	if err != nil {
		return err
	}
	return s.c.call(ctx, http.MethodPost, "/api/step-up/finish", object{"proof": derived.proof})
}
