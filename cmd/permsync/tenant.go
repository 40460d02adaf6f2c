package main

import (
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"github.com/permsync/permsync/pkg/bus"
	"github.com/permsync/permsync/pkg/protocol"
)

func (a *app) tenantCommand() *cobra.Command {
	return family("tenant", "Manage Keycloak tenants that nobody can be locked out of",
		a.tenantListCommand(),
		a.tenantStep("show TENANT", "Show one tenant", protocol.GetTenant),
		a.tenantAddCommand("create", "Make a realm with a break-glass account, and invite its first admin", protocol.CreateTenant),
		a.tenantAddCommand("adopt", "Give an existing realm a break-glass account", protocol.AdoptTenant),
		a.tenantInvitationCommand("invite", "Invite an admin for seven days, or renew an invitation", protocol.InviteAdmin),
		a.tenantInvitationCommand("accept", "Make an invited person an admin, once their address is verified", protocol.AcceptInvitation),
		a.tenantRemindCommand(),
		a.tenantWarningsCommand(),
		a.tenantSSOOnlyCommand(),
		a.tenantEmergencyCommand(),
		a.tenantStep("end-access TENANT", "End emergency access now", protocol.EndEmergencyAccess),
		a.tenantStep("rotate TENANT", "Replace the break-glass password", protocol.RotateBreakglass),
		a.tenantForgetCommand(),
	)
}

func aboutTenant(id string) protocol.TenantRequest {
	return protocol.TenantRequest{Tenant: id, Caller: protocol.Actor{Name: operator(), UserAgent: "permsync command line"}}
}

// askBreakglass prints the answer as JSON, or through asText.
func askBreakglass[Q, A any](command *cobra.Command, a *app, question bus.Question[Q, A], argument Q, asText func(A)) error {
	if err := a.load(); err != nil {
		return err
	}
	if a.config.Breakglass == nil {
		return usagef("%s has no breakglass section; add one, as docs/keycloak.md shows", a.config.Path)
	}
	answer, err := ask(command.Context(), a, question, argument, protocol.Audit, protocol.Notifier)
	if err != nil {
		return err
	}
	return a.print(answer, func() { asText(answer) })
}

func (a *app) tenantListCommand() *cobra.Command {
	return &cobra.Command{
		Use: "list", Short: "List the tenants", Args: cobra.NoArgs,
		RunE: func(command *cobra.Command, _ []string) error {
			return askBreakglass(command, a, protocol.ListTenants, bus.Nothing{}, a.printTenants)
		},
	}
}

func (a *app) tenantStep(use, short string, question bus.Question[protocol.TenantRequest, protocol.Tenant]) *cobra.Command {
	return &cobra.Command{
		Use: use, Short: short, Args: cobra.ExactArgs(1),
		RunE: func(command *cobra.Command, args []string) error {
			return askBreakglass(command, a, question, aboutTenant(args[0]), a.printTenant)
		},
	}
}

func (a *app) tenantAddCommand(verb, short string, question bus.Question[protocol.NewTenant, protocol.Tenant]) *cobra.Command {
	var request protocol.NewTenant
	command := &cobra.Command{
		Use: verb + " TENANT", Short: short, Args: cobra.ExactArgs(1),
		Long: short + ".\n\nRunning it again changes nothing, or finishes what was interrupted.",
		RunE: func(command *cobra.Command, args []string) error {
			request.TenantRequest = aboutTenant(args[0])
			return askBreakglass(command, a, question, request, a.printTenant)
		},
	}
	command.Flags().StringVar(&request.AdminEmail, "admin-email", "", "the `address` of the admin to invite")
	command.Flags().StringVar(&request.Name, "name", "", "the customer's `name`, for mail and the login page (default TENANT)")
	command.Flags().StringVar(&request.Realm, "realm", "", "the realm's `name` (default TENANT)")
	return command
}

func (a *app) tenantInvitationCommand(verb, short string, question bus.Question[protocol.InvitationRequest, protocol.Tenant]) *cobra.Command {
	return &cobra.Command{
		Use: verb + " TENANT EMAIL", Short: short, Args: cobra.ExactArgs(2),
		RunE: func(command *cobra.Command, args []string) error {
			return askBreakglass(command, a, question, protocol.InvitationRequest{TenantRequest: aboutTenant(args[0]), Email: args[1]}, a.printTenant)
		},
	}
}

func (a *app) tenantRemindCommand() *cobra.Command {
	return &cobra.Command{
		Use: "remind TENANT", Short: "Mail a new link to each admin whose address is not verified", Args: cobra.ExactArgs(1),
		RunE: func(command *cobra.Command, args []string) error {
			return askBreakglass(command, a, protocol.RemindToVerify, aboutTenant(args[0]), func(reminded []string) {
				if len(reminded) == 0 {
					a.say("Nobody has an address to verify.")
					return
				}
				a.say("Reminded %s.", strings.Join(reminded, ", "))
			})
		},
	}
}

func (a *app) tenantWarningsCommand() *cobra.Command {
	return &cobra.Command{
		Use: "warnings TENANT", Short: "Show what could lock a tenant out", Args: cobra.ExactArgs(1),
		RunE: func(command *cobra.Command, args []string) error {
			return askBreakglass(command, a, protocol.SecurityWarnings, aboutTenant(args[0]), a.printSecurityWarnings)
		},
	}
}

func (a *app) tenantSSOOnlyCommand() *cobra.Command {
	var provider string
	command := &cobra.Command{
		Use: "sso-only TENANT on|off", Short: "Close or reopen password login; closing needs two admins", Args: cobra.ExactArgs(2),
		ValidArgsFunction: completeOnOff,
		RunE: func(command *cobra.Command, args []string) error {
			if args[1] != "on" && args[1] != "off" {
				return usagef("%.40q is neither on nor off; use one of those", args[1])
			}
			request := protocol.SSOOnlyRequest{TenantRequest: aboutTenant(args[0]), Enabled: args[1] == "on", Provider: provider}
			return askBreakglass(command, a, protocol.SetSSOOnly, request, a.printTenant)
		},
	}
	command.Flags().StringVar(&provider, "provider", "", "the `alias` of the identity provider to log in by, if the realm has several")
	return command
}

func (a *app) tenantEmergencyCommand() *cobra.Command {
	var request protocol.EmergencyRequest
	command := &cobra.Command{
		Use: "emergency-access TENANT", Short: "Open the break-glass account for 15 minutes, and print its password once", Args: cobra.ExactArgs(1),
		RunE: func(command *cobra.Command, args []string) error {
			request.TenantRequest = aboutTenant(args[0])
			return askBreakglass(command, a, protocol.GrantEmergencyAccess, request, a.printEmergencyAccess)
		},
	}
	command.Flags().StringVar(&request.SupportTicketID, "ticket", "", "the support ticket's `id` (required)")
	command.Flags().StringVar(&request.Reason, "reason", "", "the `text` that the trail keeps and the customer's admins are mailed (required)")
	return command
}

func (a *app) tenantForgetCommand() *cobra.Command {
	return &cobra.Command{
		Use: "forget TENANT", Short: "Remove a tenant's break-glass account and secret, and leave its realm", Args: cobra.ExactArgs(1),
		RunE: func(command *cobra.Command, args []string) error {
			return askBreakglass(command, a, protocol.ForgetTenant, aboutTenant(args[0]), func(bus.Nothing) {
				a.say("Forgot tenant %s. `permsync tenant adopt` protects its realm again.", args[0])
			})
		},
	}
}

func (a *app) printTenants(tenants []protocol.Tenant) {
	if len(tenants) == 0 {
		a.say("There are no tenants. `permsync tenant create` makes one.")
		return
	}
	t := a.table()
	defer t.flush()
	t.row("TENANT", "NAME", "REALM", "STATE", "LOGIN", "EMERGENCY ACCESS", "PROBLEM")
	for _, tenant := range tenants {
		t.row(tenant.ID, tenant.Name, tenant.Realm, tenant.State, loginKind(tenant), emergencyState(tenant), tenant.Problem)
	}
}

func (a *app) printTenant(tenant protocol.Tenant) {
	t := a.table()
	defer t.flush()
	t.row("Tenant", fmt.Sprintf("%s (%s), %s", tenant.ID, tenant.Name, tenant.State))
	t.row("Realm", tenant.Realm)
	t.row("Login", loginKind(tenant))
	t.row("Emergency access", emergencyState(tenant))
	t.row("Password set", timestamp(tenant.RotatedAt))
	for _, invitation := range tenant.Invitations {
		state := string(invitation.State)
		if invitation.State == protocol.InvitationPending {
			state += " until " + timestamp(invitation.ExpiresAt)
		}
		t.row("Invited", invitation.Email+", "+state)
	}
	if tenant.Problem != "" {
		t.row("Problem", tenant.Problem)
	}
}

func loginKind(tenant protocol.Tenant) string {
	if tenant.SSOOnly {
		return "SSO only"
	}
	return "passwords allowed"
}

func emergencyState(tenant protocol.Tenant) string {
	if tenant.Grant == nil {
		return "closed"
	}
	return fmt.Sprintf("open until %s for %s", timestamp(tenant.Grant.ExpiresAt), tenant.Grant.SupportTicketID)
}

func (a *app) printSecurityWarnings(warnings []protocol.SecurityWarning) {
	if len(warnings) == 0 {
		a.say("No warnings.")
	}
	for _, warning := range warnings {
		a.say("%s: %s", strings.ToUpper(string(warning.Severity)), warning.Message)
		for _, account := range warning.Accounts {
			a.say("  %s", account)
		}
	}
}

func (a *app) printEmergencyAccess(access protocol.EmergencyAccess) {
	t := a.table()
	t.row("Log in at", access.LoginURL)
	t.row("Username", access.Username)
	t.row("Password", access.Password.Reveal())
	t.row("Valid until", timestamp(access.ExpiresAt))
	t.flush()
	a.say("The password is not shown again. When you are done: permsync tenant end-access %s", access.Tenant)
}
