// Package secretstores tests the binary with its secrets in AWS Secrets Manager,
// Azure Key Vault and HashiCorp Vault.
package secretstores
