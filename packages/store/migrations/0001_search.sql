ALTER TABLE "keys" ADD COLUMN "search" text;--> statement-breakpoint
ALTER TABLE "records" ADD COLUMN "search" text;